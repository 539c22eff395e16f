import {appendFileSync, mkdirSync, readFileSync, truncateSync} from 'node:fs'
import {dirname} from 'node:path'
import type {ServerHostKeyAlgorithm} from 'ssh2'
import {messageOf, refusal, systemCode} from '../../errors.js'
import {homePath} from '../../state/home.js'
import {findKnownKeys, fingerprint, keyType, knownHostsLine, type KnownKey} from './known-hosts.js'
import {DEFAULT_PORT, type Hop} from './route.js'

// Files are read and written synchronously here, so that parallel logins to one jump host record its key once.

const SYSTEM_FILE = '/etc/ssh/ssh_known_hosts'

const ALGORITHMS: ServerHostKeyAlgorithm[] = [
  'ssh-ed25519',
  'ecdsa-sha2-nistp256',
  'ecdsa-sha2-nistp384',
  'ecdsa-sha2-nistp521',
  'rsa-sha2-512',
  'rsa-sha2-256',
  'ssh-rsa',
]

/** Types that are on record come first, so that a server with several keys shows one that can be checked. */
export function hostKeyAlgorithms(hop: Hop): ServerHostKeyAlgorithm[] {
  const known = lookUp(hop, recordedName(hop)).filter((entry) => !entry.revoked)
  const types = (known.length > 0 ? known : lookUp(hop, bareName(hop))).map((entry) => keyType(entry.key))
  const isKnown = (algorithm: string): boolean => types.includes(algorithm.replace(/^rsa-sha2-.*/, 'ssh-rsa'))
  return [...ALGORITHMS.filter(isKnown), ...ALGORITHMS.filter((algorithm) => !isKnown(algorithm))]
}

/** Throws unless the key is on record or may be put on record. */
export function judgeHostKey(hop: Hop, key: Buffer): 'known' | 'new' {
  const name = recordedName(hop)
  const entries = lookUp(hop, name)
  // Like OpenSSH, also recognise a key that was recorded without the port.
  const portless = name === bareName(hop) ? [] : lookUp(hop, bareName(hop))
  const same = [...entries, ...portless].filter((entry) => entry.key.equals(key))
  const shown = describeKey(key)

  const revoked = same.find((entry) => entry.revoked)
  if (revoked) {
    throw refusal(
      'SSH_HOST_KEY_REVOKED',
      `the host key of ${hop.label}, ${shown}, is revoked at ${revoked.file}:${revoked.line}.`,
      'Give the host a new key, and find out why it still has this one.',
    )
  }
  const trusted = entries.filter((entry) => !entry.revoked)
  if (trusted.some((entry) => entry.key.equals(key))) return 'known'
  const expected = trusted.find((entry) => keyType(entry.key) === keyType(key)) ?? trusted[0]
  if (expected) {
    throw refusal(
      'SSH_HOST_KEY_CHANGED',
      `the host key of ${hop.label} has changed: it shows ${shown}, ` +
        `but ${expected.file}:${expected.line} has ${describeKey(expected.key)}.`,
      'Another machine may be answering in its place. If the host was reinstalled, forget the old key with: ' +
        `ssh-keygen -R '${name}' -f '${expected.file}'`,
    )
  }
  if (same.length > 0) return 'known'
  if (hop.strictHostKeys) {
    throw refusal(
      'SSH_HOST_KEY_UNKNOWN',
      `the host key of ${hop.label}, ${shown}, is not on record, and StrictHostKeyChecking is yes.`,
      `Compare it with the key on the host, then add this line to known_hosts: ${knownHostsLine(name, key).trim()}`,
    )
  }
  return 'new'
}

export function recordHostKeyIfNew(hop: Hop, key: Buffer, notify: (line: string) => void): void {
  if (judgeHostKey(hop, key) === 'known') return
  const file = homePath('known_hosts')
  try {
    appendWholeLine(file, knownHostsLine(recordedName(hop), key))
  } catch (error) {
    throw refusal(
      'SSH_HOST_KEY_UNRECORDED',
      `cannot record the host key of ${hop.label} in ${file}: ${messageOf(error)}.`,
      'Free some space there, or point PTK_HOME at a directory that you can write.',
    )
  }
  notify(`New host key for ${hop.label}: ${describeKey(key)}, recorded in ${file}.`)
}

/** Appends instead of replacing, since another ptk may be adding a host at the same moment. */
function appendWholeLine(file: string, line: string): void {
  mkdirSync(dirname(file), {recursive: true, mode: 0o700})
  const before = readFileSync(file, {flag: 'a+'})
  try {
    appendFileSync(file, before.length === 0 || before.toString().endsWith('\n') ? line : `\n${line}`)
  } catch (error) {
    // Half a key would later look like a changed one.
    truncateSync(file, before.length)
    throw error
  }
}

function describeKey(key: Buffer): string {
  return `${keyType(key)} ${fingerprint(key)}`
}

function bareName(hop: Hop): string {
  return (hop.hostKeyAlias ?? hop.hostName).toLowerCase()
}

function recordedName(hop: Hop): string {
  return hop.hostKeyAlias || hop.port === DEFAULT_PORT ? bareName(hop) : `[${bareName(hop)}]:${hop.port}`
}

function lookUp(hop: Hop, name: string): KnownKey[] {
  const files = [...hop.knownHostsFiles, SYSTEM_FILE, homePath('known_hosts')]
  return files.flatMap((file) => findKnownKeys(readIfPresent(file, hop), file, name))
}

function readIfPresent(file: string, hop: Hop): string {
  try {
    return readFileSync(file, 'utf8')
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes(systemCode(error) ?? '')) return ''
    throw refusal(
      'SSH_KNOWN_HOSTS_UNREADABLE',
      `cannot check the host key of ${hop.label} against ${file}: ${messageOf(error)}.`,
      'Make that file readable.',
    )
  }
}
