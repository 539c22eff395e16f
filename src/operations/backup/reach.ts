/** How far the archive takes a backup. */
import type {Backup} from '../../engine/backing-up.js'
import {segmentName, segmentStart} from '../../engine/node/archive.js'
import {type History, usableIn} from '../../repository/catalog.js'
import {segmentOn, timelineOf} from '../../repository/timelines.js'

export interface Reach {
  /** The first segment that it needs and the archive lacks. */
  missing: string | null
  /** Whether that is by design: only a pin keeps the backup, or a forced failover went on without it. */
  isCutOff: boolean
  /** Whether the backup can become consistent at all. */
  isRestorable: boolean
  /** Where the WAL that it can replay ends. */
  endLsn: bigint
  /** No commit after this time can be reached. */
  untilMs: number
}

export function reachOf(history: History, backup: Backup): Reach {
  const {segmentBytes, wal, archived} = history
  const size = BigInt(segmentBytes)
  const own = history.timelines.findIndex(
    ({id, end}) => id === backup.timeline && (end ?? backup.endLsn) >= backup.endLsn,
  )
  const path = own < 0 ? [{id: backup.timeline, end: null}] : history.timelines.slice(own)
  const isAbandoned = own < 0 && (history.timelines.length > 0 || backup.timeline === 0)
  const nameAt = (start: bigint): string => {
    const first = segmentName(backup.timeline, start, segmentBytes)
    return start <= backup.endLsn && wal.has(first) ? first : segmentOn(path, start, segmentBytes)
  }
  const newest = [...wal.keys(), ...(archived ? [archived.segment] : [])]
    .filter((name) => timelineOf(name) <= (history.ownTimeline ?? Infinity))
    .reduce((a, b) => (a > b ? a : b), '')
  let start = backup.walFrom - (backup.walFrom % size)
  let untilMs = backup.endedMs
  for (; wal.has(nameAt(start)); start += size) untilMs = Math.max(untilMs, wal.get(nameAt(start)) ?? 0)
  const isBehind = isAbandoned || newest >= nameAt(start)
  const isRestorable = backup.hasOwnWal || start > backup.endLsn
  const missing = isBehind || !isRestorable ? nameAt(start) : null
  const isTrimmed = history.walFrom !== null && start < segmentStart(history.walFrom, segmentBytes)
  return {
    missing,
    isCutOff: missing !== null && isRestorable && (isTrimmed || isAbandoned),
    isRestorable,
    endLsn: start,
    untilMs: missing ? untilMs : Math.max(backup.endedMs, archived?.timeMs ?? 0),
  }
}

export interface Window {
  fromMs: number
  toMs: number
}

/** The times to which the history can be restored. A gap in the WAL splits them. */
export function windowsOf(history: History): Window[] {
  const windows: Window[] = []
  for (const backup of usableIn(history)) {
    const {isRestorable, untilMs} = reachOf(history, backup)
    const last = windows.at(-1)
    if (last && last.toMs >= backup.endedMs) last.toMs = Math.max(last.toMs, untilMs)
    else if (isRestorable) windows.push({fromMs: backup.endedMs, toMs: untilMs})
  }
  return windows
}

export function missingWalIn(history: History): string[] {
  const reaches = history.backups.filter(({state}) => state === 'ok').map((backup) => reachOf(history, backup))
  return [...new Set(reaches.flatMap(({missing, isCutOff}) => (missing === null || isCutOff ? [] : [missing])))]
}
