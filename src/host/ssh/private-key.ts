import {createPrivateKey} from 'node:crypto'
import {readFile} from 'node:fs/promises'
import ssh2, {type ParsedKey} from 'ssh2'
import {messageOf, systemCode} from '../../errors.js'
import {perScope} from '../../scope.js'
import type {Secret} from '../../secret.js'

export type KeyFile =
  | {state: 'ready'; path: string; key: ParsedKey}
  /** `locked` is a key that only an agent can use: it lacks its passphrase, or it is the public half. */
  | {state: 'missing' | 'locked' | 'unusable'; path: string; reason: string}

// Unlocking a key is slow by design, and all hosts usually share one.
const loaded = perScope(() => new Map<string, Promise<KeyFile>>())

export function loadKeyFile(path: string, passphrase: Secret | undefined): Promise<KeyFile> {
  const id = JSON.stringify([path, passphrase?.reveal()])
  const keyFile = loaded().get(id) ?? readKeyFile(path, passphrase?.reveal())
  loaded().set(id, keyFile)
  return keyFile
}

/** Undefined where the key is locked and has no `.pub` file beside it. */
export async function publicHalf(keyFile: KeyFile): Promise<Buffer | undefined> {
  if (keyFile.state === 'ready') return keyFile.key.getPublicSSH()
  const text = await readFile(keyFile.path.replace(/(\.pub)?$/, '.pub'), 'utf8').catch(() => '')
  const key = parseKey(text)
  return key instanceof Error ? undefined : key.getPublicSSH()
}

async function readKeyFile(path: string, passphrase: string | undefined): Promise<KeyFile> {
  let text: string
  try {
    text = await readFile(path, 'utf8')
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return {state: 'missing', path, reason: 'there is no such file'}
    return {state: 'unusable', path, reason: messageOf(error)}
  }

  const isPkcs8 = /-----BEGIN (ENCRYPTED )?PRIVATE KEY-----/.test(text)
  const key = isPkcs8 ? await parsePkcs8(text, passphrase) : parseKey(text, passphrase)
  if (!(key instanceof Error)) {
    return key.isPrivateKey() ? {state: 'ready', path, key} : {state: 'locked', path, reason: 'it is a public key'}
  }
  if (text.includes('ENCRYPTED') || /passphrase/i.test(key.message)) {
    const reason = passphrase === undefined ? 'it needs a passphrase' : 'the passphrase does not unlock it'
    return {state: 'locked', path, reason}
  }
  return {state: 'unusable', path, reason: `it is not an Ed25519, ECDSA or RSA private key (${key.message})`}
}

function parseKey(text: string, passphrase?: string): ParsedKey | Error {
  // Despite its declared type, ssh2 gives undefined for an OpenSSH file that holds no key.
  const key: ParsedKey | Error | undefined = ssh2.utils.parseKey(text, passphrase)
  return key ?? new Error('the file is empty')
}

/** ssh2 cannot read PKCS#8. Node.js decrypts it, and sshpk rewrites it in OpenSSH's format. */
async function parsePkcs8(text: string, passphrase = ''): Promise<ParsedKey | Error> {
  const {default: sshpk} = await import('sshpk')
  try {
    const plain = createPrivateKey({key: text, passphrase}).export({type: 'pkcs8', format: 'pem'})
    return parseKey(sshpk.parsePrivateKey(plain, 'pkcs8').toString('openssh'))
  } catch (error) {
    return new Error(messageOf(error))
  }
}
