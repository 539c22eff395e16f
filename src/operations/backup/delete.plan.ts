/** Deletes a backup that is named, or those that retention no longer keeps. */
import {commandFor, type Observation} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {currentHistory} from '../../engine/node/archive.js'
import {refusal} from '../../errors.js'
import {destructive, type Plan, type Step, stepsOf} from '../../plan/step.js'
import {
  chainOf,
  findBackup,
  type FoundBackup,
  type History,
  type NotedBackup,
  usableIn,
} from '../../repository/catalog.js'
import {repositoryHostOf, requireBackups} from '../../repository/location.js'
import type {RetentionVerdict} from '../../repository/repository.js'
import {type CatalogFacts, requireOwn, requireUnpinned} from './guards.js'

export interface DeleteOptions {
  backupId: string
  /** Also deletes the backups that build on it. */
  cascade?: boolean
  /** Also if another cluster of this name made it. */
  force?: boolean
}

interface InHistory {
  host: NodeContext
  history: string
}

export interface DeleteSteps {
  'delete-backup': InHistory & {backupId: string}
  'delete-unneeded-wal': InHistory
  'delete-unfinished-backups': InHistory
  'delete-history': InHistory
}

const step = stepsOf<DeleteSteps>()

export function planDelete(cluster: Observation, {histories, nowMs}: CatalogFacts, options: DeleteOptions): Plan {
  const found = findBackup(histories, options.backupId)
  if (!options.force) requireOwn(found, 'If that cluster is gone, add --force.')
  const {history, backup} = found
  const dependants = dependantsOf(found).filter(({state}) => state !== 'incomplete')
  if (dependants.length > 0 && !options.cascade) {
    const message = `${dependants.map(({id}) => id).join(', ')} cannot be restored without backup ${backup.id}.`
    throw refusal('BACKUP_NEEDED', message, 'To delete those too, add --cascade.')
  }
  const doomed = [backup, ...dependants].reverse()
  requireUnpinned(cluster, doomed, nowMs)
  const ids = doomed.map(({id}) => id)
  const summary = `Delete ${ids.length > 1 ? 'the backups' : 'backup'} ${ids.join(', ')}.`
  const place = {host: repositoryHostOf(cluster), history: history.where}
  if (backup.state === 'incomplete')
    return {summary, steps: [destructive(step('delete-unfinished-backups', 'Delete the unfinished backups', place))]}
  // WAL is of no use without a backup.
  if (history.backups.every((each) => doomed.includes(each) || each.state === 'incomplete')) {
    requireFormer(cluster, history)
    const title = `Delete the history ${history.where}, with its WAL`
    return {summary, steps: [destructive(step('delete-history', title, place))]}
  }
  if (usableIn(history).length > 0 && usableIn(history).every((each) => doomed.includes(each)))
    requireFormer(cluster, history)
  return {summary, steps: deletions(place, ids)}
}

export function planExpire(cluster: Observation, verdicts: readonly RetentionVerdict[]): Plan {
  requireRetention(cluster)
  const ids = verdicts.filter(({verdict}) => verdict === 'expired').map(({id}) => id)
  if (ids.length === 0) return {summary: 'Nothing to do: retention keeps every backup.', steps: []}
  return {
    summary: `Delete ${ids.length} of the ${verdicts.length} backups, which retention no longer keeps.`,
    steps: deletions({host: repositoryHostOf(cluster), history: currentHistory(cluster.record)}, ids),
  }
}

export function requireRetention(cluster: Observation): void {
  const {retentionRedundancy, retentionWindowDays} = requireBackups(cluster)
  if (retentionRedundancy !== null || retentionWindowDays !== null) return
  const hint = 'Give global.backup a retention_redundancy or a retention_window, and apply the spec.'
  throw refusal('NO_RETENTION', 'The cluster has no rule for what to keep.', hint)
}

function deletions(place: InHistory, ids: readonly string[]): Step[] {
  return [
    ...ids.map((backupId) => step('delete-backup', `Delete backup ${backupId}`, {...place, backupId})),
    step('delete-unneeded-wal', 'Delete the WAL that no backup needs', place),
  ].map(destructive)
}

function dependantsOf({history, backup}: FoundBackup): NotedBackup[] {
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
