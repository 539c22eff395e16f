import type {Observation} from '../../cluster/observation.js'
import {refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import type {Plan} from '../../plan/step.js'
import {chainOf, type NotedBackup} from './history.js'
import {requireUnpinned} from './pin.js'
import {backupWithId, inRepository, requireOwn} from './run.js'

export async function planMerge(cluster: Observation, id: string): Promise<Plan> {
  const {backups, title} = cluster.engine
  if (!backups.canMerge) {
    throw refusal(
      'NOT_SUPPORTED',
      `${backups.tool}, the tool for ${title}, cannot merge backups.`,
      'Take a full backup instead.',
    )
  }
  const found = await backupWithId(cluster, id)
  requireOwn(found, 'Only that cluster may merge it.')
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
