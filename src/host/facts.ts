/** What a host is like, as plain data. `read-facts.ts` asks it. */
import {failure} from '../errors.js'
import type {Access} from './host.js'
import {pathsDownTo} from './lock.js'
import type {OsFacts} from './os-facts.js'

/** Without these, ptk cannot work on a host. */
export const NEEDED_TOOLS = ['flock', 'setsid', 'timeout', 'tar', 'sha256sum', 'truncate', 'find', 'grep', 'sed']

export interface PathFacts {
  isDirectory: boolean
  mode: number
  owner: string
  group: string
  mountPoint: string
  device: string
  freeBytes: number
  /** For the login, which may be root. */
  isWritable: boolean
}

export interface DirectoryFacts {
  /** A few of its names, leaving out `lost+found`. */
  entries: string[]
  marker: string
  linkTarget: string
}

export interface HostFacts {
  access: Access
  cpu: string
  glibc: string | null
  memoryBytes: number
  tools: string[]
  hasSystemd: boolean
  /** The database user, if it exists. */
  user: {uid: number} | null
  /** Null if the host cannot list them. */
  libraries: string[] | null
  /** The socket's inode for each TCP port that something listens on. */
  listeners: Record<number, string>
  mountOptions: Record<string, string[]>
  mountTypes: Record<string, string>
  /** For each directory that was asked about and each of its parents, as far as they exist. */
  paths: Record<string, PathFacts>
  directories: Record<string, DirectoryFacts>
  /** What the host resolves each name to. */
  addresses: Record<string, string[]>
  /** Only if it was asked for. */
  os: OsFacts | null
}

/** The path itself, or the nearest of its parents that exists. */
export function nearestExisting(facts: HostFacts, path: string): [string, PathFacts] {
  for (const candidate of ['/', ...pathsDownTo(path)].reverse()) {
    const found = facts.paths[candidate]
    if (found) return [candidate, found]
  }
  throw failure('COMMAND_FAILED', `Cannot look at ${path}: the host's stat command is not that of GNU coreutils.`)
}
