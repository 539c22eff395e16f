/** Nodes that were away when a conversion was rolled back or committed with --force. */
import type {Observation, ObservedNode} from '../cluster/observation.js'
import {stopServers} from '../cluster/steps/servers.js'
import {deleteOtherSoftware, linkSoftware} from '../cluster/steps/software.js'
import {inParallel, inSequence, type Step} from '../plan/step.js'
import {commitConversion, restoreOldFiles} from './by-copy.plan.js'
import {tellUpgradeEnded} from './record.plan.js'
import {convertsByCopy, isOn} from './state.js'

export interface LatecomerFacts {
  /** The nodes that still have old files set aside. */
  unfinishedIds: number[]
}

export function latecomersOf(cluster: Observation, {unfinishedIds}: LatecomerFacts): ObservedNode[] {
  if (!convertsByCopy(cluster)) return []
  const isLate = (member: ObservedNode): boolean =>
    unfinishedIds.includes(member.node.id) || (member.instance.build !== null && !isOn(member, cluster.record.software))
  return cluster.nodes.filter(isLate)
}

/** It leaves them stopped, since a failover may have gone on without them. */
export function rollBackLate(cluster: Observation, late: readonly ObservedNode[], timeoutMs: number): Step[] {
  // The files go back last, since they are what shows that something is left to do.
  const rollBack = (node: ObservedNode): Step =>
    inSequence([linkSoftware(node, cluster.record.software), ...tidy(cluster, node), restoreOldFiles(node)])
  return [stopServers(late, 'immediate', timeoutMs), inParallel(late.map(rollBack))]
}

export function commitLate(cluster: Observation, late: readonly ObservedNode[]): Step {
  return inParallel(late.map((node) => inSequence([...tidy(cluster, node), commitConversion(node)])))
}

function tidy({record}: Observation, node: ObservedNode): Step[] {
  return [tellUpgradeEnded(node), deleteOtherSoftware(node, record.software)]
}
