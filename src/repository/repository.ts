/** Where a cluster's backups and WAL live. `open.ts` gives one, and `directory/` is the only kind so far. */
import type {Fault} from '../cluster/os-checks/finding.js'
import type {Backup, Retrieval} from '../engine/backing-up.js'
import type {Member} from '../engine/member.js'
import type {StepContext} from '../plan/effects.js'
import type {About} from '../state/history-file.js'
import type {History} from './catalog.js'
import type {Lineage} from './timelines.js'

/** All that can be asked when no host has the cluster any more. */
export interface Catalog {
  /** Newest first. */
  histories(query?: HistoryQuery): Promise<History[]>
}

/** A `history` is a `History.where`. A method that takes none is about the one that the cluster writes now. */
export interface Repository extends Catalog {
  // These change nothing.
  hasCurrentHistory(timeoutMs: number): Promise<boolean>
  /** One round trip, for `status`. */
  overview(liveTimeline: number | null, timeoutMs: number): Promise<Overview>
  /** The archived segments from `first` on, in order. */
  segmentsFrom(first: string, timeoutMs: number): Promise<string[]>
  /** For each whole backup, newest first. */
  judgeRetention(): Promise<RetentionVerdict[]>
  /** Reads every file of the scope, and gives a sentence for each fault. */
  findDamage(scope: DamageScope): Promise<string[]>
  checkHosts(nodes: readonly Member[]): Promise<HostFault[]>

  // These change only the node that they name, whose lock they need.
  /** Fills a private copy's empty data directory. */
  retrieve(retrieval: Retrieval): Promise<void>
  /** Sent by the primary, as its WAL is. */
  noteRestorePoint(primary: Member, name: string, lsn: string): Promise<void>

  // These need the locks of `workSitesOf`, which a scheduled backup takes too.
  takeBackup(order: BackupOrder, context: StepContext): Promise<TakenBackup>
  /** Deletes what retention no longer keeps, with its WAL. */
  expire(): Promise<void>
  deleteBackup(history: string, id: string): Promise<void>
  deleteUnneededWal(history: string): Promise<void>
  deleteUnfinished(history: string): Promise<void>
  deleteHistory(history: string): Promise<void>
  /** Makes a backup a full one, out of `absorbedIds`. */
  merge(history: string, id: string, absorbedIds: readonly string[]): Promise<void>
  /** Null lifts the pin. */
  pin(history: string, id: string, untilMs: number | null): Promise<void>

  // These need the locks of the nodes, and of the dedicated host if there is one. Each may be repeated.
  /** Makes the cluster's place in the repository. */
  prepare(nodes: readonly Member[], context: StepContext): Promise<void>
  /** Lets these nodes in, and no others. */
  grantAccess(nodes: readonly Member[]): Promise<void>
  /** Begins the current history, unless it has begun. */
  openHistory(primary: Member, about: About): Promise<void>
  /** Takes the cluster's keys and programs off the dedicated host. The backups stay. */
  leave(): Promise<void>
}

export interface HistoryQuery {
  /** Another cluster's folder. */
  folder?: string
  /** The timeline of the primary, if one runs. */
  liveTimeline?: number | null
}

export interface Overview {
  lastBackup: {id: string; ageSeconds: number} | null
  /** Null while there is no backup. */
  archive: ArchiveOutline | null
  /** Why the last scheduled backup failed, if it did. */
  failure: string | null
}

export interface ArchiveOutline {
  segmentBytes: number
  lineage: Lineage
  /** Newest first, each with the first segment that it needs. */
  backups: {id: string; segment: string}[]
}

export interface RetentionVerdict {
  id: string
  /** `pinned`: kept only by a pin. */
  verdict: 'kept' | 'pinned' | 'expired'
}

export interface DamageScope {
  history: string
  backupIds: string[]
  segmentBytes: number
  /** A position, before which the WAL does not count. */
  walFrom: string
}

export interface BackupOrder {
  kind: Backup['kind']
  source: Member
  primary: Member
  note: string | undefined
  /** Beyond those of the policy. */
  externalDirs: readonly string[]
}

export interface TakenBackup {
  id: string
  /** Set if an incremental one was ordered, and a full one was taken. */
  whyFull: string | null
}

export type HostFault = Fault & {host?: string}
