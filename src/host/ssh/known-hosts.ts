import {createHash, createHmac} from 'node:crypto'
import {matchesPatterns} from './patterns.js'

export interface KnownKey {
  /** In SSH's wire format. */
  key: Buffer
  revoked: boolean
  file: string
  line: number
}

/** The keys that the text of a known_hosts file holds for a name such as `db1` or `[db1]:2222`. */
export function findKnownKeys(text: string, file: string, name: string): KnownKey[] {
  return text.split('\n').flatMap((written, index) => {
    const fields = written.trim().split(/\s+/)
    const marker = fields[0]?.startsWith('@') ? fields.shift() : undefined
    const [hosts = '', type, encoded = ''] = fields
    // ssh2 cannot check host certificates, so a @cert-authority line says nothing about the key it will see.
    if (hosts.startsWith('#') || (marker && marker !== '@revoked') || !namesHost(hosts, name)) return []
    const key = Buffer.from(encoded, 'base64')
    return keyType(key) === type ? [{key, revoked: marker === '@revoked', file, line: index + 1}] : []
  })
}

function namesHost(hosts: string, name: string): boolean {
  if (!hosts.startsWith('|1|')) return matchesPatterns(hosts.toLowerCase().split(','), name)
  const [, , salt = '', hash] = hosts.split('|')
  return createHmac('sha1', Buffer.from(salt, 'base64')).update(name).digest('base64') === hash
}

/** Such as `ssh-ed25519`: a key starts with the length of that name, and the name. */
export function keyType(key: Buffer): string {
  return key.length < 4 ? '' : key.toString('latin1', 4, 4 + key.readUInt32BE(0))
}

/** As `ssh-keygen -l` prints it. */
export function fingerprint(key: Buffer): string {
  return `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`
}

export function knownHostsLine(name: string, key: Buffer): string {
  return `${name} ${keyType(key)} ${key.toString('base64')}\n`
}
