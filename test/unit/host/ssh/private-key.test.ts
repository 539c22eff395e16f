import {createPrivateKey, createPublicKey, generateKeyPairSync, randomUUID, verify} from 'node:crypto'
import {mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {afterAll, describe, expect, it} from 'vitest'
import {loadKeyFile} from '../../../../src/host/ssh/private-key.js'
import {Secret} from '../../../../src/secret.js'

const directory = mkdtempSync(join(tmpdir(), 'ptk-keys-'))
afterAll(() => rmSync(directory, {recursive: true}))

function load(text, passphrase?) {
  const path = join(directory, randomUUID())
  writeFileSync(path, text)
  return loadKeyFile(path, passphrase && new Secret(passphrase))
}

async function expectToSign(privateKey, digest, encoding = {}) {
  const keyFile = await load(privateKey.export({type: 'pkcs8', format: 'pem', ...encoding}), encoding.passphrase)
  expect(keyFile.state, keyFile.reason).toBe('ready')
  const message = Buffer.from('message')
  const signature = keyFile.key.sign(message, digest)
  expect(verify(digest, message, createPublicKey(privateKey), signature)).toBe(true)
  expect(keyFile.key.verify(message, signature, digest)).toBe(true)
}

describe('loading a private key', () => {
  const LOCK = {cipher: 'aes-256-cbc', passphrase: 'open sesame'}

  it.each([
    ['rsa', {modulusLength: 2048}, 'sha256'],
    ['ec', {namedCurve: 'P-256'}, 'sha256'],
    ['ec', {namedCurve: 'P-521'}, 'sha512'],
    ['ed25519', {}, undefined],
  ])('reads PKCS#8 %s %j, plain and encrypted', async (type, options, digest) => {
    const {privateKey} = generateKeyPairSync(type, options)
    await expectToSign(privateKey, digest)
    await expectToSign(privateKey, digest, LOCK)
  })

  it.each(['0000', '0001', '0080', '8000'])('reads an Ed25519 seed that starts with %s', async (start) => {
    const der = Buffer.from(`302e020100300506032b657004220420${start.padEnd(64, '7')}`, 'hex')
    await expectToSign(createPrivateKey({key: der, format: 'der', type: 'pkcs8'}), undefined)
  })

  it.each(['pkcs8', 'sec1'])('tells a missing passphrase from a wrong one in %s', async (type) => {
    const text = generateKeyPairSync('ec', {namedCurve: 'P-256'}).privateKey.export({type, format: 'pem', ...LOCK})
    expect(await load(text)).toMatchObject({state: 'locked', reason: 'it needs a passphrase'})
    expect(await load(text, 'wrong')).toMatchObject({state: 'locked', reason: 'the passphrase does not unlock it'})
  })

  it('tells a missing file from one that holds no key', async () => {
    expect(await loadKeyFile(join(directory, 'absent'), undefined)).toMatchObject({state: 'missing'})
    expect(await load('hello')).toMatchObject({state: 'unusable'})
  })
})
