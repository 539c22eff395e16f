import {mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {beforeEach, expect, it, vi} from 'vitest'
import {Secret} from '../../../src/secret.js'
import type {SecretRef} from '../../../src/spec/types.js'
import {homePath} from '../../../src/state/home.js'
import {encryptSecret, resolveSecret, storableSecret} from '../../../src/state/secrets.js'

const PASSWORD = ` it's "a\\b": $1! 密码`
const ORIGIN = 'db_password at config.yaml:5'
const VENDOR_TOKEN = `pTk6${'B'.repeat(79)}=`

const ref = (written: string): SecretRef => ({written: new Secret(written), origin: ORIGIN})
const resolve = async (written: string): Promise<string> => (await resolveSecret(ref(written))).reveal()
const encrypt = (): Promise<string> => encryptSecret(new Secret(PASSWORD))

async function expectRefusal(written: string, code: string, cause: RegExp): Promise<void> {
  const attempt = resolve(written)
  await expect(attempt).rejects.toMatchObject({exitCode: 2, code, message: expect.stringContaining(ORIGIN)})
  await expect(attempt).rejects.toThrow(cause)
}

beforeEach(() => {
  const folder = mkdtempSync(join(tmpdir(), 'ptk-secrets-'))
  vi.stubEnv('PTK_HOME', join(folder, 'home'))
  vi.stubEnv('PTK_SECRET_KEY', undefined)
  return () => {
    vi.unstubAllEnvs()
    rmSync(folder, {recursive: true})
  }
})

it('makes a new token each time, which needs no quotes and has no colon', async () => {
  const [first, second] = [await encrypt(), await encrypt()]
  expect(first).toMatch(/^ptk-v1\.[\w-]+$/)
  expect(second).not.toBe(first)
  expect([await resolve(first), await resolve(second)]).toEqual([PASSWORD, PASSWORD])
})

it('makes one private key when many ask at once', async () => {
  const tokens = await Promise.all(Array.from({length: 20}, encrypt))
  expect(new Set(await Promise.all(tokens.map(resolve)))).toEqual(new Set([PASSWORD]))
  expect(readdirSync(homePath())).toEqual(['secret.key'])
  expect(statSync(homePath('secret.key')).mode & 0o777).toBe(0o600)
})

it('shares a key through PTK_SECRET_KEY', async () => {
  const token = await encrypt()
  const key = readFileSync(homePath('secret.key'), 'utf8')
  rmSync(homePath('secret.key'))
  await expectRefusal(token, 'BAD_TOKEN', /there is no key/)
  vi.stubEnv('PTK_SECRET_KEY', key.trim())
  expect([await resolve(token), await resolve(await encrypt())]).toEqual([PASSWORD, PASSWORD])
  expect(readdirSync(homePath())).toEqual([])
})

it('refuses a damaged token, a newer one and the wrong key', async () => {
  const token = await encrypt()
  await expectRefusal(token.slice(0, -4), 'BAD_TOKEN', /damaged/)
  await expectRefusal('ptk-v1.', 'BAD_TOKEN', /damaged/)
  await expectRefusal(token.replace('v1', 'v2'), 'BAD_TOKEN', /newer ptk/)
  vi.stubEnv('PTK_SECRET_KEY', 'k'.repeat(32))
  await expectRefusal(token, 'BAD_TOKEN', /another key than the one in PTK_SECRET_KEY/)
})

it('refuses a short key instead of replacing it', async () => {
  mkdirSync(homePath())
  writeFileSync(homePath('secret.key'), 'short')
  await expect(encrypt()).rejects.toMatchObject({code: 'BAD_KEY'})
  expect(readFileSync(homePath('secret.key'), 'utf8')).toBe('short')
})

it("refuses the vendor's token", () => expectRefusal(VENDOR_TOKEN, 'VENDOR_TOKEN', /vendor/))

it('reads a variable, which may hold a token', async () => {
  await expectRefusal('${PTK_TEST_SECRET}', 'SECRET_NOT_SET', /PTK_TEST_SECRET, which is not set/)
  vi.stubEnv('PTK_TEST_SECRET', '')
  await expectRefusal('${PTK_TEST_SECRET}', 'SECRET_NOT_SET', /empty/)
  for (const value of [PASSWORD, await encrypt()]) {
    vi.stubEnv('PTK_TEST_SECRET', value)
    expect(await resolve('${PTK_TEST_SECRET}')).toBe(PASSWORD)
  }
})

it.each([PASSWORD, 'a${HOME}', '$HOME', 'pTk6short'])('takes %j as plain text', async (text) => {
  expect(await resolve(text)).toBe(text)
})

it('stores references as they are, and plain text encrypted', async () => {
  for (const written of ['${UNSET}', await encrypt(), VENDOR_TOKEN]) {
    expect(await storableSecret(ref(written))).toBe(written)
  }
  const stored = await storableSecret(ref(PASSWORD))
  expect(stored).toMatch(/^ptk-v1\./)
  expect(await resolve(stored)).toBe(PASSWORD)
})
