/** Picks the backup from which a target is reached, or says why none is. */
import {parseLsn} from '../../engine/quoting.js'
import {type PtkError, refusal} from '../../errors.js'
import {findBackup, type FoundBackup, type History, requireUsable, usableIn} from '../../repository/catalog.js'
import type {ClusterRecord} from '../../state/record.js'
import {timeText} from '../../text.js'
import {type Reach, reachOf, windowsOf} from './reach.js'
import type {Recovery} from './recovery-target.js'

export interface Choice extends FoundBackup {
  reach: Reach
}

export interface Circumstances {
  nowMs: number
  /** The history whose primary runs, so that its newest WAL can still be archived. */
  live: string | null
}

export function choose(histories: readonly History[], recovery: Recovery, circumstances: Circumstances): Choice {
  const {timeMs, backupId, description} = recovery
  if (timeMs !== null && timeMs > circumstances.nowMs) {
    throw refusal(
      'TARGET_OUT_OF_REACH',
      `The target, ${description}, is in the future.`,
      'Check the time and its zone.',
    )
  }
  const candidates =
    backupId === null ? candidatesFor(histories, recovery) : [requireUsable(findBackup(histories, backupId))]
  if (candidates.length === 0 && histories.every((history) => usableIn(history).length === 0))
    throw refusal('NO_BACKUP', 'The repository has no whole backup of this cluster.', 'See: ptk cluster backup ls')
  const before = candidates
    .filter((found) => endsBefore(found, recovery))
    .map((found) => ({...found, reach: reachOf(found.history, found.backup)}))
  const [nearest] = before
  if (!nearest)
    throw outOfReach(
      histories,
      `is before ${backupId === null ? 'every backup' : `the end of backup ${backupId}`}`,
      recovery,
    )
  // A backup on a timeline that a forced failover left behind is a last resort.
  const onward = before.find(({reach}) => !reach.isCutOff) ?? nearest
  const choice = isUnplaced(nearest.history, recovery)
    ? (before.findLast(({reach}) => reach.missing === null) ?? onward)
    : onward
  requireWal(choice, recovery, circumstances, histories)
  return choice
}

/** Such a target may be anywhere after the oldest backup, so that one is the safe start. */
export function isUnplaced(history: History, recovery: Recovery): boolean {
  return positionOf(history, recovery) === null && ['xid', 'name'].includes(recovery.target.kind)
}

/** Newest first, from the one history that the target can be in. Another cluster's comes last, as after a reinstall. */
function candidatesFor(histories: readonly History[], recovery: Recovery): FoundBackup[] {
  const ownFirst = [...histories].sort((a, b) => Number(a.isAnothers) - Number(b.isAnothers))
  const usable = ownFirst.map((history) =>
    usableIn(history)
      .map((backup) => ({history, backup}))
      .reverse(),
  )
  const isIn = ([newest, ...older]: FoundBackup[]): boolean => {
    if (!newest) return false
    if (recovery.target.kind === 'time') return [newest, ...older].some((found) => endsBefore(found, recovery))
    const isMarkedSomewhere =
      recovery.target.kind === 'name' && histories.some((each) => positionOf(each, recovery) !== null)
    return !isMarkedSomewhere || positionOf(newest.history, recovery) !== null
  }
  return usable.find(isIn) ?? []
}

function positionOf({marks}: History, {target}: Recovery): bigint | null {
  if (target.kind === 'name') return marks.find(({name}) => name === target.value)?.lsn ?? null
  return target.kind === 'lsn' ? parseLsn(target.value) : null
}

function endsBefore({history, backup}: FoundBackup, recovery: Recovery): boolean {
  return (
    backup.endedMs <= (recovery.timeMs ?? Infinity) && backup.endLsn <= (positionOf(history, recovery) ?? backup.endLsn)
  )
}

function requireWal(choice: Choice, recovery: Recovery, {live}: Circumstances, histories: readonly History[]): void {
  const {history, backup, reach} = choice
  const position = positionOf(history, recovery)
  const isBeyond = (recovery.timeMs ?? 0) > reach.untilMs || (position ?? 0n) >= reach.endLsn
  if (reach.missing !== null && (!reach.isRestorable || isBeyond || recovery.target.kind === 'latest')) {
    const hint = reach.isRestorable
      ? `What lies before it can be restored, up to about ${timeText(reach.untilMs)}.`
      : ''
    throw refusal(
      'WAL_MISSING',
      `The archive lacks WAL segment ${reach.missing}, which backup ${backup.id} needs for this.`,
      hint,
    )
  }
  if (!isBeyond || history.where === live) return
  const within = histories.find(({createdAt}) => Date.parse(createdAt) <= (recovery.timeMs ?? 0))
  const why =
    within && within !== history
      ? `lies in the history ${within.where}, which has no backup before it`
      : 'is after the end of the archive'
  throw outOfReach(histories, why, recovery)
}

function outOfReach(histories: readonly History[], why: string, {description}: Recovery): PtkError {
  const windows = histories.flatMap(windowsOf).map(({fromMs, toMs}) => `${timeText(fromMs + 999)} to ${timeText(toMs)}`)
  const hint = `These can be restored: ${windows.join(', ')}. With no target, a restore takes all that was archived.`
  return refusal('TARGET_OUT_OF_REACH', `The target, ${description}, ${why}.`, hint)
}

export function requireKnown(histories: readonly History[], from: string | undefined): void {
  if (from !== undefined && histories.length === 0)
    throw refusal('NO_BACKUP', `The repository has nothing of a cluster named ${from}.`)
}

export function requireSameFormat({history, backup}: FoundBackup, {software, user}: ClusterRecord): void {
  if (history.engine !== software.engine || history.catalog !== software.catalog) {
    const message = `Backup ${backup.id} is of ${history.engine} ${history.version}, and this cluster runs ${software.engine} ${software.version}.`
    throw refusal(
      'BACKUP_UNFIT',
      message,
      'Restore it into a cluster of that version, with --from if its name differs.',
    )
  }
  if (history.user !== user) {
    const message = `The superuser in backup ${backup.id} is ${history.user}, and this cluster's is ${user}.`
    throw refusal('BACKUP_UNFIT', message, `Restore it into a cluster whose global.user is ${history.user}.`)
  }
}
