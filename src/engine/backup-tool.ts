/**
 * What an engine supplies to a repository. It is shell code, because the hosts archive WAL and take scheduled backups
 * with no ptk present. Each member gives one command.
 */
import type {Script} from '../host/shell.js'

/** One shell word: a value, or an expansion such as `"$1"` where only the host will know the value. */
export type Word = string | number | Script

/** The history that a tool works on. */
export interface ToolHistory {
  directory: Word
  /** In that directory: notes that the backup lies on WAL which a failover has given up. */
  markForked: (backupId: Word) => Script
}

export interface BackupWords {
  /** `full` or `incremental`. */
  kind: Word
  nodeId: Word
  primaryId: Word
  /** Directories to back up besides the database, a line each. */
  dirs: Word
}

/** The engine's backup tool on the repository host. Its commands run in the history's directory. */
export interface RepositoryTool {
  /** Runs once, before any of the others. */
  definitions: Script
  openHistory(primaryId: Word): Script
  takeBackup(backup: BackupWords): Script
  /** Succeeds if a backup of one node can build on a backup of the other. */
  canBuildOn(nodeId: Word, parentNodeId: Word): Script
  /** Prints a line for each, newest first: its id, its parent or `-`, its end in seconds, and its first WAL segment. */
  listWholeBackups: Script
  deleteUnfinished: Script
  deleteBackup(id: Word): Script
  /** Makes the backup a full one. Null unless `Backups.canMerge`. */
  merge: ((id: Word) => Script) | null
  /** The limit comes in two ways: as a segment, and as the count of full backups from there on. */
  deleteWalBefore(segment: Word, fullBackups: Word): Script
  /** Prints a line for each fault in these backups or in the WAL. Those of a segment start with `WAL segment NAME`. */
  findDamage(ids: readonly string[]): Script
  /** Makes way for another timeline of that number. */
  setTimelineAside(timeline: Word): Script
  /** Null where the tool has a transport of its own for WAL. */
  walStore: WalStore | null
}

/** Segments travel by standard input and output. */
export interface WalStore {
  store: (name: Word, failovers: Word) => Script
  send: (name: Word) => Script
}

/** The archive as a node sees it: the history's directory, and the `RepositoryTool.walStore` on the other side. */
export interface WalArchive extends WalStore {
  directory: Word
}

/** Moves a file between a node and the archive. Its commands run in the node's data directory. */
export interface WalTransport {
  push(path: Word, name: Word): Script
  fetch(name: Word, path: Word): Script
}
