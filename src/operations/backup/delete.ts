/** Deletes a backup that is named, or those that retention no longer keeps. */
import {commandFor, type Observation} from '../../cluster/observation.js'
import {currentHistory} from '../../engine/node/archive.js'
import {refusal} from '../../errors.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import type {Plan, Step} from '../../plan/step.js'
import {inHistory, keeperOf, requireBackups} from '../../repository/keeper.js'
import {ABOUT_FILE} from '../../state/history-file.js'
import {chainOf, type Found, type History, type NotedBackup, usableIn} from './history.js'
import {requireUnpinned} from './pin.js'
import {backupWithId, inRepository, refusing, requireOwn} from './run.js'

export async function planDelete(
  cluster: Observation,
  id: string,
  {cascade, force}: {cascade: boolean; force: boolean},
): Promise<Plan> {
  const found = await backupWithId(cluster, id)
  if (!force) requireOwn(found, 'If that cluster is gone, add --force.')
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

export async function planExpire(cluster: Observation): Promise<Plan> {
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

function deletions(cluster: Observation, ids: readonly string[], where?: string): Step[] {
  return [
    ...ids.map((id) => inRepository(cluster, `Delete backup ${id}`, sh`remove ${id}`, where)),
    inRepository(cluster, 'Delete the WAL that no backup needs', sh`trim`, where),
  ]
}

/** WAL is of no use without a backup. */
function deleteHistory(cluster: Observation, history: History): Step {
  requireFormer(cluster, history)
  const script = sh`rm ${ABOUT_FILE}; cd ..; rm -rf --one-file-system "$repo"`
  return inRepository(cluster, `Delete the history ${history.where}, with its WAL`, script, history.where)
}

function dependantsOf({history, backup}: Found): NotedBackup[] {
  return history.backups.filter((other) => other !== backup && chainOf({history, backup: other}).includes(backup))
}

function requireFormer(cluster: Observation, {where}: History): void {
  if (where !== currentHistory(cluster.record)) return
  throw refusal(
    'BACKUP_NEEDED',
    'That would leave the cluster with no backup.',
    `First run: ${commandFor(cluster, 'backup create -b full')}`,
  )
}
