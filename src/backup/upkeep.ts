/** Deleting, merging, pinning and marking. */
import {requirePrimary, requireSettled} from '../cluster/guards.js'
import {commandFor, type ObservedCluster} from '../cluster/observe.js'
import {inHistory, keeperOf, requireBackups, workSiteOf} from '../cluster/repository/keeper.js'
import {ARCHIVE_TIMEOUT_MS} from '../cluster/repository/setup.js'
import {backupFile, currentHistory, policyOf} from '../engine/node/archive.js'
import {COPY_TIMEOUT_MS} from '../engine/node/data-directory.js'
import {refusal, usageError} from '../errors.js'
import {linesOf} from '../host/sections.js'
import {type Script, sh} from '../host/shell.js'
import {type Plan, type Step, step} from '../plan/step.js'
import {periodSeconds} from '../spec/duration.js'
import {ABOUT_FILE} from '../state/history-file.js'
import {timeText} from '../text.js'
import {
  chainOf,
  findBackup,
  type Found,
  type History,
  type NotedBackup,
  readHistories,
  requireUsable,
  usableIn,
} from './history.js'
import {readTime} from './recovery-target.js'
import {refusing, shelfOf} from './run.js'

const FOREVER_MS = Date.UTC(9999, 0, 1)

async function find(cluster: ObservedCluster, id: string): Promise<Found> {
  return findBackup(await refusing(readHistories(shelfOf(cluster))), id)
}

function inRepository(cluster: ObservedCluster, title: string, script: Script, where?: string): Step {
  const keeper = keeperOf(cluster)
  return step(title, () =>
    workSiteOf(keeper).change(inHistory(cluster.engine, keeper, script, where), {timeoutMs: COPY_TIMEOUT_MS}),
  )
}

function dependantsOf({history, backup}: Found): NotedBackup[] {
  return history.backups.filter((other) => other !== backup && chainOf({history, backup: other}).includes(backup))
}

function requireUnpinned(cluster: ObservedCluster, backups: readonly NotedBackup[]): void {
  const pinned = backups.find(({pinnedUntilMs}) => (pinnedUntilMs ?? 0) > Date.now())
  if (!pinned) return
  throw refusal(
    'BACKUP_PINNED',
    `Backup ${pinned.id} is pinned.`,
    `Lift the pin with: ${commandFor(cluster, `backup pin -i ${pinned.id} --ttl 0`)}`,
  )
}

export async function planDelete(cluster: ObservedCluster, id: string, cascade: boolean): Promise<Plan> {
  const found = await find(cluster, id)
  const {history, backup} = found
  const dependants = dependantsOf(found).filter(({state}) => state !== 'incomplete')
  if (dependants.length > 0 && !cascade) {
    const message = `${dependants.map((each) => each.id).join(', ')} cannot be restored without backup ${backup.id}.`
    throw refusal('BACKUP_NEEDED', message, 'To delete those too, add --cascade.')
  }
  const doomed = [backup, ...dependants].reverse()
  requireUnpinned(cluster, doomed)
  const summary = `Delete ${doomed.length > 1 ? 'the backups' : 'backup'} ${doomed.map((each) => each.id).join(', ')}.`
  if (backup.state === 'incomplete')
    return {
      summary,
      steps: [inRepository(cluster, 'Delete the unfinished backups', sh`discard_unfinished`, history.where)],
    }
  if (history.backups.every((each) => doomed.includes(each) || each.state === 'incomplete'))
    return {summary, steps: [deleteHistory(cluster, history)]}
  if (usableIn(history).length > 0 && usableIn(history).every((each) => doomed.includes(each)))
    requireFormer(cluster, history)
  return {
    summary,
    steps: deletions(
      cluster,
      doomed.map((each) => each.id),
      history.where,
    ),
  }
}

function requireFormer(cluster: ObservedCluster, {where}: History): void {
  if (where !== currentHistory(cluster.record)) return
  throw refusal(
    'BACKUP_NEEDED',
    'That would leave the cluster with no backup.',
    `First run: ${commandFor(cluster, 'backup create -b full')}`,
  )
}

/** WAL is of no use without a backup. */
function deleteHistory(cluster: ObservedCluster, history: History): Step {
  requireFormer(cluster, history)
  const script = sh`rm ${ABOUT_FILE}; cd ..; rm -rf --one-file-system "$repo"`
  return inRepository(cluster, `Delete the history ${history.where}, with its WAL`, script, history.where)
}

function deletions(cluster: ObservedCluster, ids: readonly string[], where?: string): Step[] {
  return [
    ...ids.map((id) => inRepository(cluster, `Delete backup ${id}`, sh`remove ${id}`, where)),
    inRepository(cluster, 'Delete the WAL that no backup needs', sh`trim`, where),
  ]
}

export async function planExpire(cluster: ObservedCluster): Promise<Plan> {
  const {retentionRedundancy, retentionWindowDays} = requireBackups(cluster)
  if (retentionRedundancy === null && retentionWindowDays === null) {
    const hint = 'Give global.backup a retention_redundancy or a retention_window, and apply the spec.'
    throw refusal('NO_RETENTION', 'The cluster has no rule for what to keep.', hint)
  }
  const keeper = keeperOf(cluster)
  const verdicts = linesOf(await refusing(keeper.site.read(inHistory(cluster.engine, keeper, sh`judge`)))).map((row) =>
    row.split(' '),
  )
  const ids = verdicts.filter(([verdict]) => verdict === 'expired').map(([, id = '']) => id)
  if (ids.length === 0) return {summary: 'Nothing to do: retention keeps every backup.', steps: []}
  return {
    summary: `Delete ${ids.length} of the ${verdicts.length} backups, which retention no longer keeps.`,
    steps: deletions(cluster, ids),
  }
}

export async function planMerge(cluster: ObservedCluster, id: string): Promise<Plan> {
  const {backups, title} = cluster.engine
  if (!backups.canMerge) {
    throw refusal(
      'NOT_SUPPORTED',
      `${backups.tool}, the tool for ${title}, cannot merge backups.`,
      'Take a full backup instead.',
    )
  }
  const found = await find(cluster, id)
  const [backup, ...earlier] = chainOf(found) as [NotedBackup, ...NotedBackup[]]
  if (backup.kind === 'full' && backup.state === 'ok')
    return {summary: `Nothing to do: backup ${backup.id} is a full one.`, steps: []}
  requireUnpinned(cluster, earlier)
  const ids = earlier.map((each) => each.id)
  const script = sh`merge_backup ${backup.id}; for id in ${ids}; do rm -f notes/"$id".*; done`
  return {
    // The tool goes on with a merge that was cut short if it is given the full backup.
    summary:
      ids.length === 0
        ? `Finish the merge into backup ${backup.id}.`
        : `Make backup ${backup.id} a full one. ${ids.join(', ')} and the times before it can then no longer be restored.`,
    steps: [inRepository(cluster, `Merge the chain of ${backup.id}`, script, found.history.where)],
  }
}

export function readPinEnd(ttl: string | undefined, time: string | undefined): number {
  if (time !== undefined) return readTime(time, new Date()).timeMs
  if (ttl === undefined) return FOREVER_MS
  const seconds = ttl === '0' ? 0 : periodSeconds(ttl)
  if (Number.isNaN(seconds)) throw usageError('BAD_USAGE', `${ttl} is not a period such as 12h or 30d.`)
  return Date.now() + 1000 * seconds
}

/** A time in the past lifts the pin. */
export async function planPin(cluster: ObservedCluster, id: string, untilMs: number): Promise<Plan> {
  const {history, backup} = requireUsable(await find(cluster, id))
  const file = `notes/${backup.id}.pin`
  const isLifted = untilMs <= Date.now()
  const title = isLifted
    ? `Lift the pin of backup ${backup.id}`
    : `Keep backup ${backup.id} ${untilMs === FOREVER_MS ? 'for ever' : `until ${timeText(untilMs)}`}`
  const script = isLifted ? sh`rm -f ${file}` : sh`echo ${Math.ceil(untilMs / 1000)} | put ${file}`
  return {summary: `${title}.`, steps: [inRepository(cluster, title, script, history.where)]}
}

export async function planMark(cluster: ObservedCluster, name: string): Promise<Plan> {
  requireBackups(cluster)
  requireSettled(cluster, ({kind}) => kind === 'binaries')
  const {backups} = cluster.engine
  const primary = requirePrimary(cluster)
  const histories = await refusing(readHistories(shelfOf(cluster)))
  const current = histories.find(({where}) => where === currentHistory(cluster.record))
  const earlier = current?.marks.find((mark) => mark.name === name)
  // A restore stops at the first of that name.
  if (earlier)
    throw refusal(
      'NAME_TAKEN',
      `The restore point ${name} was made at ${timeText(earlier.timeMs)}.`,
      'Choose another name.',
    )
  const mark = step(`Make the restore point ${name}, and archive it`, async () => {
    const position = (await backups.createRestorePoint(primary, name)).split('/')
    // Noted first, so that the name is not used again if its WAL arrives only later.
    await primary.site.change(
      sh`${backupFile(primary, 'archive')} ask mark ${Buffer.from(name).toString('hex')} ${position} "$(date +%s)"`,
    )
    await backups.archiveNow(primary, ARCHIVE_TIMEOUT_MS)
  })
  return {
    summary: `Mark this moment of cluster ${cluster.record.name} as ${name}.`,
    warnings:
      current && usableIn(current).length > 0
        ? []
        : [`No backup in ${policyOf(cluster.record).path} comes before it, so it cannot be restored.`],
    steps: [mark],
  }
}
