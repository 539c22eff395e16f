import {createCipheriv, createDecipheriv, hkdfSync, randomBytes} from 'node:crypto'
import {link, readFile, rm} from 'node:fs/promises'
import {failure, messageOf, type PtkError, systemCode, usageError} from '../errors.js'
import {Secret} from '../secret.js'
import {secretForm, VARIABLE} from '../spec/secret-form.js'
import type {SecretRef} from '../spec/types.js'
import {writeFileAtomically} from './atomic-file.js'
import {homePath} from './home.js'

// A token has no colon, because scripts cut the output of `ptk encrypt` at the last one.
const TOKEN_PREFIX = 'ptk-v1.'
const CIPHER = 'aes-256-gcm'
const KEY_BYTES = 32
const NONCE_BYTES = 12
const TAG_BYTES = 16
const SHORTEST_KEY_TEXT = 32

interface Key {
  bytes: Buffer
  /** For messages. */
  source: string
}

export async function encryptSecret(plain: Secret): Promise<string> {
  const key = (await findKey()) ?? (await createKey())
  const nonce = randomBytes(NONCE_BYTES)
  const cipher = createCipheriv(CIPHER, key.bytes, nonce).setAAD(Buffer.from(TOKEN_PREFIX))
  const sealed = Buffer.concat([cipher.update(plain.reveal(), 'utf8'), cipher.final()])
  return TOKEN_PREFIX + Buffer.concat([nonce, cipher.getAuthTag(), sealed]).toString('base64url')
}

/** A variable may hold plain text or a token. */
export async function resolveSecret(ref: SecretRef): Promise<Secret> {
  const variable = VARIABLE.exec(ref.written.reveal().trim())?.[1]
  const text = variable === undefined ? ref.written.reveal() : readVariable(variable, ref.origin)
  const form = secretForm(text)
  if (form === 'vendor-token') {
    throw usageError(
      'VENDOR_TOKEN',
      `${ref.origin} is a token of the vendor's PTK, whose cipher is not public.`,
      'Encrypt the password again with `ptk encrypt`, or write "${VARIABLE}" there.',
    )
  }
  return form === 'token' ? decrypt(text.trim(), ref.origin) : new Secret(text)
}

/** What may be written to `PTK_HOME`: never plain text. */
export async function storableSecret(ref: SecretRef): Promise<string> {
  const written = ref.written.reveal()
  return secretForm(written) === 'plain' ? encryptSecret(ref.written) : written
}

function readVariable(name: string, origin: string): string {
  const value = process.env[name]
  if (typeof value === 'string' && value !== '') return value
  throw usageError(
    'SECRET_NOT_SET',
    `${origin} needs the environment variable ${name}, which is ${value === '' ? 'empty' : 'not set'}.`,
    `Export ${name} and run the command again.`,
  )
}

async function decrypt(token: string, origin: string): Promise<Secret> {
  if (!token.startsWith(TOKEN_PREFIX)) {
    throw usageError('BAD_TOKEN', `${origin} is a token of a newer ptk.`, 'Upgrade ptk, or encrypt the password again.')
  }
  const key = await findKey()
  if (!key) throw unreadableToken(`${origin} is a token, but there is no key at ${keyFile()}.`)
  const bytes = Buffer.from(token.slice(TOKEN_PREFIX.length), 'base64url')
  try {
    const decipher = createDecipheriv(CIPHER, key.bytes, bytes.subarray(0, NONCE_BYTES), {authTagLength: TAG_BYTES})
    decipher.setAAD(Buffer.from(TOKEN_PREFIX)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES))
    const plain = Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()])
    return new Secret(plain.toString('utf8'))
  } catch {
    throw unreadableToken(`${origin} was encrypted with another key than the one in ${key.source}, or is damaged.`)
  }
}

function unreadableToken(message: string): PtkError {
  const hint = 'Set PTK_SECRET_KEY to the text of the secret.key that made it, or run `ptk encrypt` again here.'
  return usageError('BAD_TOKEN', message, hint)
}

function keyFile(): string {
  return homePath('secret.key')
}

async function findKey(): Promise<Key | undefined> {
  if (process.env.PTK_SECRET_KEY) return deriveKey(process.env.PTK_SECRET_KEY, 'PTK_SECRET_KEY')
  const text = await readFile(keyFile(), 'utf8').catch((error: unknown) => {
    if (systemCode(error) === 'ENOENT') return undefined
    throw usageError('BAD_KEY', `cannot read ${keyFile()}: ${messageOf(error)}.`, 'Check its owner, and PTK_HOME.')
  })
  return text === undefined ? undefined : deriveKey(text, keyFile())
}

function deriveKey(text: string, source: string): Key {
  if (text.trim().length < SHORTEST_KEY_TEXT) {
    throw usageError(
      'BAD_KEY',
      `the key in ${source} is shorter than ${SHORTEST_KEY_TEXT} characters.`,
      'Use the whole text of a secret.key, or the output of `openssl rand -base64 32`.',
    )
  }
  return {bytes: Buffer.from(hkdfSync('sha256', text.trim(), '', TOKEN_PREFIX, KEY_BYTES)), source}
}

/** A link, unlike a rename, fails if the file exists, so racing processes all end up with the first one's key. */
async function createKey(): Promise<Key> {
  const draft = `${keyFile()}.${randomBytes(8).toString('hex')}`
  await writeFileAtomically(draft, `${randomBytes(KEY_BYTES).toString('base64')}\n`)
  try {
    await link(draft, keyFile())
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') {
      const hint = 'Point PTK_HOME at another directory, or set PTK_SECRET_KEY.'
      throw failure('LOCAL_WRITE_FAILED', `cannot create ${keyFile()}: ${messageOf(error)}.`, hint)
    }
  } finally {
    await rm(draft, {force: true})
  }
  return deriveKey(await readFile(keyFile(), 'utf8'), keyFile())
}
