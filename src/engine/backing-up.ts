/** The part of the Engine interface that drives the engine's backup tools. */
import type {Script} from '../host/shell.js'
import type {Secret} from '../secret.js'
import type {CompressAlgorithm} from '../spec/types.js'
import type {NodeRecord} from '../state/record.js'
import type {Software} from '../state/software.js'
import type {RepositoryTool, ToolHistory, WalArchive, WalTransport} from './backup-tool.js'
import type {Member, NodeContext} from './member.js'

export interface Backup {
  id: string
  kind: 'full' | 'incremental'
  parent: string | null
  /** `incomplete` is still running, or was interrupted. */
  state: 'ok' | 'incomplete' | 'corrupt'
  startedMs: number
  /** No earlier than the moment from which it is consistent. */
  endedMs: number
  /** From here on it needs the archive, and at `endLsn` it is consistent. */
  walFrom: bigint
  endLsn: bigint
  /** 0 for one that may lie beyond a failover's fork, on an engine with no timelines. */
  timeline: number
  /** Whether it holds the WAL that makes it consistent. */
  hasOwnWal: boolean
  storedBytes: number
  /** Directories outside the database's own files. A tablespace has its oid. */
  places: {path: string; oid: string | null}[]
}

export type RecoveryTarget =
  | {kind: 'latest'}
  | {kind: 'backup'}
  | {kind: 'name'; value: string}
  | {kind: 'time' | 'xid' | 'lsn'; value: string; inclusive: boolean}

export interface Retrieval {
  /** A node whose directories are those of the private copy. */
  scratch: Member
  /** The real node on that host. */
  node: Member
  /** The history's directory, under the repository's path. */
  where: string
  segmentBytes: number
  /** The primary's own, as far as the archive has it. */
  lastTimeline: number
  backup: Backup
  /** Where each of the backup's places goes. */
  staged: ReadonlyMap<string, string>
}

export interface BaseCopy {
  directory: string
  format: 'plain' | 'tar'
  compressLevel: number
  tablespaces: ReadonlyMap<string, string>
}

export interface Backups {
  tool: string
  /** The distribution's package that has the tool, or null if the engine's own build has it. */
  toolPackage: string | null
  /** Prints the tool's version, and fails if it is missing. */
  toolVersion(context: NodeContext): Script
  /** The first version of the tool that can read this server's files, or null if any will do. */
  oldestToolFor(software: Software): string | null
  algorithms: readonly CompressAlgorithm[]
  canMerge: boolean
  takesExternalDirs: boolean
  /** Whether a backup of a standby also works on the primary's host. */
  standbyNeedsPrimary: boolean
  /** Makes the account with which a dedicated host logs in to the servers, where the tool needs one. */
  ensureAccount: ((primary: Member, password: Secret) => Promise<void>) | null
  repositoryTool(repositoryHost: NodeContext, history: ToolHistory): RepositoryTool
  /** In a history's directory: prints each archived file's time in seconds and its name. */
  listWal: Script
  /** In a history's directory: prints what `readBackups` reads. */
  listBackups: Script
  readBackups(output: string, segmentBytes: number): Backup[]
  /** In a history's directory: for each history file, prints `timeline` and its number, and then the file. */
  listTimelines: Script
  /** Runs the tool's own agent if that is what `SSH_ORIGINAL_COMMAND` asks for. */
  serveAgent(context: NodeContext): Script
  walTransport(context: NodeContext, archive: WalArchive): WalTransport
  walDir: string
  segmentBytesOf: (member: Member) => Promise<number>
  /** Prints the directories that each backup of this node must be told of. */
  impliedDirs(context: NodeContext): Script
  /** Prints `t` on a running primary. */
  askIfPrimary(context: NodeContext): Script
  /** On a primary, prints the WAL segment that each of these standbys is receiving. Fails on a standby. */
  askFollowers(context: NodeContext, standbys: readonly NodeRecord[]): Script
  /** In a data directory: a pattern whose last match is written at each promotion. */
  promotionFiles: Script
  /** Ends the current WAL segment after a commit, and waits until it is archived. */
  archiveNow(primary: Member, timeoutMs: number): Promise<void>
  /** Only a clean stop ends the last segment, so that it can be archived. */
  hasStoppedCleanly(member: Member): Promise<boolean>
  /** Gives its position. */
  createRestorePoint(primary: Member, name: string): Promise<string>
  /** Fills the scratch node's empty data directory, and checks each file on the way. */
  retrieve(retrieval: Retrieval, repositoryHost: Member): Promise<void>
  /**
   * Starts the scratch node for no client but its owner, and replays WAL up to the target. `replayed` is null if the
   * target stopped it, and otherwise says where the WAL ended.
   */
  recover(retrieval: Retrieval, target: RecoveryTarget): Promise<{replayed: bigint | null}>
  /** Counts the tables of each database and their rows, by reading all of them. */
  readEverything(member: Member): Promise<{database: string; tables: number; rows: number}[]>
  ask(member: Member, database: string, statement: string): Promise<string>
  /** The program in the build that `baseCopy` runs. */
  baseCopyTool: string
  baseCopy(context: NodeContext, copy: BaseCopy): Script
  /** In a copy's data directory: takes away the settings that tie it to the cluster. It names no path of the host. */
  makeStandalone: Script
}
