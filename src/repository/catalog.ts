/** What a repository holds: histories, each with its backups, WAL and restore points. */
import type {Backup} from '../engine/backing-up.js'
import {formatLsn} from '../engine/quoting.js'
import {refusal, usageError} from '../errors.js'
import type {About} from '../state/history-file.js'
import type {DamageScope} from './repository.js'
import type {Lineage} from './timelines.js'

export interface NotedBackup extends Backup {
  note: string | null
  nodeId: number | null
  pinnedUntilMs: number | null
}

export interface Mark {
  name: string
  lsn: bigint
  timeMs: number
}

export interface History extends About {
  /** Its directory, under the repository's path. */
  where: string
  /** Whether another cluster wrote it, be that one of the same name. */
  isAnothers: boolean
  /** Oldest first. */
  backups: NotedBackup[]
  /** When each WAL segment was archived. */
  wal: Map<string, number>
  /** The primary's, if that is known. Any later one is a stray's. */
  ownTimeline: number | null
  /** Those that lead to the primary's own. */
  timelines: Lineage
  /** The archive has every commit up to this time, which is when this segment ended. */
  archived: {segment: string; timeMs: number} | null
  /** Retention has deleted the WAL before this segment. */
  walFrom: string | null
  marks: Mark[]
}

export interface FoundBackup {
  history: History
  backup: NotedBackup
}

export function findBackup(histories: readonly History[], id: string): FoundBackup {
  for (const history of histories) {
    const backup = history.backups.find((each) => each.id === id.toUpperCase())
    if (backup) return {history, backup}
  }
  throw usageError('BACKUP_UNKNOWN', `The repository has no backup ${id}.`, 'List them with: ptk cluster backup ls')
}

/** The backup and those that it builds on, as far as they exist. */
export function chainOf({history, backup}: FoundBackup): NotedBackup[] {
  const parent = history.backups.find(({id}) => id === backup.parent)
  return [backup, ...(parent ? chainOf({history, backup: parent}) : [])]
}

/** An orphan is whole itself, but builds on one that is not. */
export function backupStateOf(found: FoundBackup): Backup['state'] | 'orphan' {
  if (found.backup.state !== 'ok') return found.backup.state
  const chain = chainOf(found)
  return chain.at(-1)?.parent === null && chain.every(({state}) => state === 'ok') ? 'ok' : 'orphan'
}

export function usableIn(history: History): NotedBackup[] {
  return history.backups.filter((backup) => backupStateOf({history, backup}) === 'ok')
}

export function requireUsable(found: FoundBackup): FoundBackup {
  const state = backupStateOf(found)
  if (state === 'ok') return found
  throw refusal('BACKUP_DAMAGED', `Backup ${found.backup.id} is ${state}.`, 'Choose another: ptk cluster backup ls')
}

/** WAL before `walFrom` does not count. */
export function damageScopeOf(
  {where, segmentBytes}: History,
  backups: readonly Backup[],
  walFrom: bigint = 0n,
): DamageScope {
  return {history: where, backupIds: backups.map(({id}) => id), segmentBytes, walFrom: formatLsn(walFrom)}
}
