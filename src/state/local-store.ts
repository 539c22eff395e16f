/** What this machine remembers of each cluster: its record, and how to log in to its hosts. */
import {readdir, readFile, rm} from 'node:fs/promises'
import {messageOf, refusal, systemCode} from '../errors.js'
import {Secret} from '../secret.js'
import type {SecretRef, SshOptions} from '../spec/types.js'
import {writeFileAtomically} from './atomic-file.js'
import {homePath} from './home.js'
import {type ClusterRecord, isWholeRecord, RECORD_FILE, type Version} from './record.js'
import {FORMAT, formatStored, parseStored} from './stored.js'

const SECRET_KEYS = new Set(['password', 'passphrase', 'sudoPassword'])

export interface Logins {
  /** For a host that has no entry of its own. */
  defaults: Omit<SshOptions, 'host'>
  /** By `machineOf`. */
  hosts: Record<string, SshOptions>
}

export interface KnownCluster {
  format: typeof FORMAT
  record: ClusterRecord
  logins: Logins
  /** Set on a copy from a dump, whose record has these at zero so that any host's copy outranks it. */
  dumpedAt?: Version
}

function fileOf(name: string): string {
  return homePath('data', name, RECORD_FILE)
}

export async function knownNames(): Promise<string[]> {
  const entries = await readdir(homePath('data'), {withFileTypes: true}).catch(ifMissing([]))
  return entries.flatMap((entry) => (entry.isDirectory() ? [entry.name] : [])).sort()
}

export async function recall(name: string): Promise<KnownCluster | null> {
  // Looking the name up keeps one such as `../x` from becoming a path.
  if (!(await knownNames()).includes(name)) return null
  const file = fileOf(name)
  const text = await readFile(file, 'utf8').catch(ifMissing(null))
  return text === null ? null : parseKnown(text, file)
}

export async function parseKnown(text: string, file: string): Promise<KnownCluster> {
  const known = parseStored<KnownCluster>(text, file, ({record, logins}) => isWholeRecord(record) && !!logins)
  const toRef = (written: unknown, key: string): SecretRef => ({
    written: new Secret(String(written)),
    origin: `${key} in ${file}`,
  })
  return {...known, logins: (await mapSecrets(known.logins, toRef)) as Logins}
}

export async function remember(record: ClusterRecord, logins: Logins, dumpedAt?: Version): Promise<void> {
  await writeFileAtomically(fileOf(record.name), await knownText({record, logins, dumpedAt}))
}

/** Holds no secret in clear. */
export async function knownText({record, logins, dumpedAt}: Omit<KnownCluster, 'format'>): Promise<string> {
  const {storableSecret} = await import('./secrets.js')
  const known = {
    format: FORMAT,
    record,
    dumpedAt,
    logins: await mapSecrets(logins, (ref) => storableSecret(ref as SecretRef)),
  }
  return formatStored(known)
}

export async function forget(name: string): Promise<void> {
  await rm(homePath('data', name), {recursive: true, force: true})
}

export async function mapSecrets(value: unknown, convert: (secret: unknown, key: string) => unknown): Promise<unknown> {
  if (typeof value !== 'object' || value === null) return value
  const mapped: Record<string, unknown> = {}
  for (const [key, item] of Object.entries(value)) {
    mapped[key] = await (item && SECRET_KEYS.has(key) ? convert(item, key) : mapSecrets(item, convert))
  }
  return mapped
}

function ifMissing<Value>(fallback: Value): (error: unknown) => Value {
  return (error) => {
    if (systemCode(error) === 'ENOENT') return fallback
    throw refusal('STATE_UNREADABLE', `Cannot read PTK_HOME: ${messageOf(error)}.`, 'Check its path and permissions.')
  }
}
