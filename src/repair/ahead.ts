/** Whether replacing a node's data could destroy the last copy of an acknowledged commit. */
import type {Observed} from '../cluster/observe.js'

/** By its WAL. What a node has beyond a promotion was never acknowledged, unless that was forced. */
export function isAheadOf({instance}: Observed, {instance: primary}: Observed): boolean {
  if (instance.data !== 'whole' || instance.systemId !== primary.systemId) return false
  if (instance.generation !== primary.generation) return instance.generation > primary.generation
  // Two promotions that did not see one another take the same number, and the one that was fenced confirmed nothing.
  if (instance.role === 'primary') return false
  return instance.walEnd !== null && primary.walEnd !== null && instance.walEnd > primary.walEnd
}

/** Why only an operator may rebuild the node, or null. */
export function reasonToKeep(target: Observed, primary: Observed): string | null {
  const {node, instance} = target
  if (instance.data !== 'whole') return null
  if (node.mayBeAhead) return 'it may have acknowledged commits that the primary lacks'
  if (instance.systemId !== primary.instance.systemId) return 'it holds another database'
  return isAheadOf(target, primary) ? 'it has WAL that the primary lacks' : null
}
