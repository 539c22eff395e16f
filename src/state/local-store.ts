/** What this machine remembers of each cluster: its record, and how to log in to its hosts. */
import {existsSync} from 'node:fs'
import {readdir, readFile, rm, rmdir} from 'node:fs/promises'
import {messageOf, refusal, systemCode} from '../errors.js'
import {Secret} from '../secret.js'
import type {SecretRef, SshOptions} from '../spec/types.js'
import {writeFileAtomically} from './atomic-file.js'
import {homePath} from './home.js'
import {type ClusterRecord, RECORD_FILE, RECORD_FORMAT} from './record.js'
import {
  type Counters,
  countersFromStored,
  countersToStore,
  isWholeStored,
  recordFromStored,
  recordToStore,
} from './record-format.js'
import {formatStored, parseStored} from './stored.js'

const SECRET_KEYS = new Set(['password', 'passphrase', 'sudoPassword'])

export interface Logins {
  /** For a host that has no entry of its own. */
  defaults: Omit<SshOptions, 'host'>
  /** By `machineOf`. */
  hosts: Record<string, SshOptions>
}

export interface KnownCluster {
  /** That of its record. */
  format: ClusterRecord['format']
  record: ClusterRecord
  logins: Logins
  /** Set on a copy from a dump, whose record has these at zero so that any host's copy outranks it. */
  dumpedAt?: Counters
}

function fileOf(name: string): string {
  return homePath('data', name, RECORD_FILE)
}

export async function knownNames(): Promise<string[]> {
  const entries = await readdir(homePath('data'), {withFileTypes: true}).catch(ifMissing([]))
  return entries.flatMap((entry) => (entry.isDirectory() && existsSync(fileOf(entry.name)) ? [entry.name] : [])).sort()
}

export async function recall(name: string): Promise<KnownCluster | null> {
  // Looking the name up keeps one such as `../x` from becoming a path.
  if (!(await knownNames()).includes(name)) return null
  const file = fileOf(name)
  const text = await readFile(file, 'utf8').catch(ifMissing(null))
  return text === null ? null : parseKnown(text, file)
}

export async function parseKnown(text: string, file: string): Promise<KnownCluster> {
  const known = parseStored<KnownCluster>(
    text,
    file,
    ({record, logins}) => isWholeStored(record) && !!logins,
    RECORD_FORMAT,
  )
  const toRef = (written: unknown, key: string): SecretRef => ({
    written: new Secret(String(written)),
    origin: `${key} in ${file}`,
  })
  return {
    ...known,
    record: recordFromStored(known.record),
    ...(known.dumpedAt && {dumpedAt: countersFromStored(known.dumpedAt, known.format)}),
    logins: (await mapSecrets(known.logins, toRef)) as Logins,
  }
}

export async function remember(record: ClusterRecord, logins: Logins, dumpedAt?: Counters): Promise<void> {
  await writeFileAtomically(fileOf(record.name), await knownText({record, logins, dumpedAt}))
}

/** Holds no secret in clear. */
export async function knownText({record, logins, dumpedAt}: Omit<KnownCluster, 'format'>): Promise<string> {
  const {storableSecret} = await import('./secrets.js')
  const known = {
    format: record.format,
    record: recordToStore(record),
    dumpedAt: dumpedAt && countersToStore(dumpedAt, record.format),
    logins: await mapSecrets(logins, (ref) => storableSecret(ref as SecretRef)),
  }
  return formatStored(known)
}

export async function forget(name: string): Promise<void> {
  await rm(fileOf(name), {force: true})
  // Anything else in there is the user's.
  await rmdir(homePath('data', name)).catch(() => undefined)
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
