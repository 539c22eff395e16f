/** Whether detaching some standbys proves that a failover loses no acknowledged write. */
import type {Observed, ObservedCluster} from '../cluster/observe.js'
import {isVoter, possibleConfirmersOf} from '../engine/member.js'

/** The standbys that a failover may count on and choose from. */
export function fitStandbys({nodes}: ObservedCluster): Observed[] {
  return nodes.filter(
    ({node, instance}) =>
      isVoter(node) && instance.data === 'whole' && instance.role === 'standby' && !instance.isBroken,
  )
}

/** What could be lost if only these standbys are detached, or null if nothing can. */
export function riskOf(
  {record, engine}: Pick<ObservedCluster, 'record' | 'engine'>,
  detachedIds: readonly number[],
): string | null {
  const unseen = record.nodes.filter((node) => isVoter(node) && !detachedIds.includes(node.id))
  // Every node that could be a primary is a standby, and in sight.
  if (unseen.length === 0) return null
  if (record.failover)
    return `node ${record.failover.to} was chosen by an earlier failover, and may have commits that no other node has`
  const confirming = Math.min(
    record.synchronous,
    record.nodes.filter((node) => isVoter(node) && node.membership === 'member').length - 1,
  )
  const lossy = confirming < 1 ? 'synchronous = 0' : engine.repair.lossySetting(record)
  if (lossy) return `with ${lossy}, the old primary acknowledges commits that no standby has, and may still be doing so`
  // Any of the others may have been the primary.
  for (const node of unseen) {
    const standbys = possibleConfirmersOf({node, cluster: record})
    const detached = standbys.filter(({id}) => detachedIds.includes(id)).length
    // Most of them as well, so that two failovers on two sides of a partition cannot both go ahead.
    const needed = Math.max(standbys.length - confirming + 1, Math.floor(standbys.length / 2) + 1)
    if (detached < needed)
      return `it takes ${needed} of the ${standbys.length} standbys to stop the old primary's commits and to have them all, and only ${detached} can be used`
  }
  return null
}
