/** The part of the Engine interface that tries what a running server does not show. */
import type {Script} from '../host/shell.js'
import type {NodeRecord} from '../state/record.js'
import type {Member} from './member.js'

/** `own-tls` is a file that the user's settings name, and `content` is a configuration file that does not parse. */
export type FileKind =
  | 'link'
  | 'build'
  | 'boot'
  | 'directory'
  | 'passfile'
  | 'configuration'
  | 'content'
  | 'control'
  | 'tablespace'
  | 'shared-tablespace'
  | 'tls'
  | 'own-tls'
  | 'kerberos'

export interface FileFault {
  kind: FileKind
  path: string
  /** Follows the path in a sentence: `is missing`. */
  why: string
}

/** What has stood still for the whole of the check. */
export interface Stalls {
  waitingCommits: number
  /** The followers that confirm no more WAL. `isSent` if the sender has done its part. */
  streams: {id: number; isSent: boolean}[]
  isReplayPaused: boolean
  /** The server's processes that a signal or a debugger has stopped. */
  frozen: {pid: number; title: string}[]
}

export interface CheckRequest {
  /** The nodes to log in to. */
  peers: readonly NodeRecord[]
  /** Set where it matters only whether their servers can be reached. */
  onlyConnects?: boolean
  watchesProgress?: boolean
  /** Further questions for the same round trip, by name. */
  extras?: Record<string, Script>
}

export interface Checked {
  /** What would keep the node from starting again, or from following afterwards. */
  files: FileFault[]
  /** The logins that failed. */
  logins: {peerId: number; error: string}[]
  stalls: Stalls
  /** What could not be checked in time. */
  late: string[]
  extras: Record<string, string>
}

export interface UnloggedTables {
  /** The first few, as `database.schema.table`. */
  names: string[]
  count: number
  /** False if time ran out before every database was asked. */
  isComplete: boolean
}

export interface Checking {
  /** One script, whose parts run at once, each with its own deadline. The server need not run. */
  check(member: Member, request: CheckRequest): Promise<Checked>
  /** A standby knows them too. */
  unloggedTables(member: Member): Promise<UnloggedTables>
  /** Lifts the lock that failed logins have put on the nodes' account, on an engine that has such. */
  unlockPeerAccount(member: Member): Promise<void>
  /** For a hint. */
  resumeReplaySql: string
}

export const STALL_SECONDS = 3

/** For a node where all is well. */
export function nothingFound(): Checked {
  const stalls = {waitingCommits: 0, streams: [], isReplayPaused: false, frozen: []}
  return {files: [], logins: [], stalls, late: [], extras: {}}
}
