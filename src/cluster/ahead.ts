/** Whether replacing a node's data could destroy the last copy of an acknowledged commit. */
import {nameOf} from '../engine/member.js'
import type {StatusFinding} from './checks/finding.js'
import {commandFor, type Observation, type ObservedNode, workingPrimaries} from './observation.js'

/** By its WAL. What a node has beyond a promotion was never acknowledged, unless that was forced. */
export function isAheadOf({instance}: ObservedNode, {instance: primary}: ObservedNode): boolean {
  if (instance.data !== 'whole' || instance.systemId !== primary.systemId) return false
  if (instance.generation !== primary.generation) return instance.generation > primary.generation
  // Two promotions that did not see one another take the same number, and the one that was fenced confirmed nothing.
  if (instance.role === 'primary') return false
  return instance.walEnd !== null && primary.walEnd !== null && instance.walEnd > primary.walEnd
}

/** Why only an operator may rebuild the node, or null. */
export function reasonToKeep(target: ObservedNode, primary: ObservedNode): string | null {
  const {node, instance} = target
  if (instance.data !== 'whole') return null
  if (node.mayBeAhead) return 'it may have acknowledged commits that the primary lacks'
  if (instance.systemId !== primary.instance.systemId) return 'it holds another database'
  return isAheadOf(target, primary) ? 'it has WAL that the primary lacks' : null
}

export function waysOnFrom(cluster: Observation, id: number): string {
  return `Stop the applications, and dump what only it has before it is restarted. Then give up its data with: ${commandFor(cluster, `build -i ${id} --full`)}`
}

/** The members on the primary's timeline that had more WAL than it, at the moments when each was asked. */
export function seemingAhead(cluster: Observation, primary: ObservedNode): ObservedNode[] {
  return cluster.nodes.filter(
    (each) =>
      each.node.membership === 'member' &&
      each.instance.role === 'standby' &&
      (each.node.mayBeAhead || (each.instance.generation === primary.instance.generation && isAheadOf(each, primary))),
  )
}

export function isCertain({node, instance}: ObservedNode): boolean {
  return node.mayBeAhead === true || instance.streamsFromId === null
}

export function aheadFindings(cluster: Observation): StatusFinding[] {
  const [primary, rival] = workingPrimaries(cluster)
  if (!primary || rival) return []
  return seemingAhead(cluster, primary)
    .filter(isCertain)
    .map((each) => aheadFinding(cluster, each))
}

export function aheadFinding(cluster: Observation, standby: ObservedNode): StatusFinding {
  return {
    code: 'STANDBY_AHEAD',
    node: standby.node.id,
    message: `Node ${nameOf(standby)} has WAL that the primary lacks. The primary's data may have been put back from a snapshot.`,
    hint: waysOnFrom(cluster, standby.node.id),
  }
}
