import type {Observation} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {refusal} from '../../errors.js'
import {destructive, type Plan, stepsOf} from '../../plan/step.js'
import {chainOf, findBackup} from '../../repository/catalog.js'
import {repositoryHostOf} from '../../repository/location.js'
import {type CatalogFacts, requireOwn, requireUnpinned} from './guards.js'

export interface MergeSteps {
  'merge-backups': {host: NodeContext; history: string; backupId: string; absorbedIds: string[]}
}

const step = stepsOf<MergeSteps>()

export function planMerge(cluster: Observation, {histories, nowMs}: CatalogFacts, backupId: string): Plan {
  requireMerging(cluster)
  const found = findBackup(histories, backupId)
  requireOwn(found, 'Only that cluster may merge it.')
  const {history, backup} = found
  if (backup.kind === 'full' && backup.state === 'ok')
    return {summary: `Nothing to do: backup ${backup.id} is a full one.`, steps: []}
  const earlier = chainOf(found).slice(1)
  requireUnpinned(cluster, earlier, nowMs)
  const absorbedIds = earlier.map(({id}) => id)
  const merge = {host: repositoryHostOf(cluster), history: history.where, backupId: backup.id, absorbedIds}
  return {
    // The tool goes on with a merge that was interrupted if it is given the full backup.
    summary:
      absorbedIds.length === 0
        ? `Finish the merge into backup ${backup.id}.`
        : `Make backup ${backup.id} a full one. ${absorbedIds.join(', ')} and the times before it can then no longer be restored.`,
    steps: [destructive(step('merge-backups', `Merge the chain of ${backup.id}`, merge))],
  }
}

export function requireMerging({record}: Observation): void {
  const {backups, title} = traitsOf(record)
  if (backups.canMerge) return
  throw refusal(
    'NOT_SUPPORTED',
    `${backups.tool}, the tool for ${title}, cannot merge backups.`,
    'Take a full backup instead.',
  )
}
