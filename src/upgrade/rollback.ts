import type {Observation} from '../cluster/observation.js'
import type {Registry} from '../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../cluster/run.js'
import type {ClusterRequest} from '../cluster/target.js'
import {copyConversionOf} from './by-copy.effects.js'
import {transitionEffects} from './effects.js'
import {observeLatecomers} from './latecomers.js'
import {planRollback, type RollbackFacts, type RollbackOptions, upgradeToRollBack} from './rollback.plan.js'

export type RollbackRequest = ClusterRequest & RollbackOptions

export function rollBackUpgrade(request: RollbackRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) => observeRollback(registry, cluster, request),
    plan: (cluster, facts) => planRollback(cluster, facts, request),
    effects: transitionEffects,
  })
}

async function observeRollback(
  registry: Registry,
  cluster: Observation,
  options: RollbackOptions,
): Promise<RollbackFacts> {
  const upgrade = upgradeToRollBack(cluster, options)
  if (upgrade?.kind !== 'copy') return {...(await observeLatecomers(registry, cluster)), emptiedIds: []}
  const conversion = copyConversionOf(registry.engine)
  const emptied = cluster.nodes.map(async (member) =>
    (await conversion.hasOldData(registry.connect(member), upgrade)) ? [] : [member.node.id],
  )
  return {unfinishedIds: [], emptiedIds: (await Promise.all(emptied)).flat()}
}
