/** Nodes that were away when a conversion was rolled back or committed with --force. */
import type {Observation, ObservedNode} from '../cluster/observation.js'
import {refreshNodeFiles} from '../cluster/steps/integration.js'
import {stopServers} from '../cluster/steps/servers.js'
import {deleteOtherSoftware, linkSoftware} from '../cluster/steps/software.js'
import {nameOf} from '../engine/member.js'
import {inParallel, inSequence, type Step, step} from '../plan/step.js'
import {isOn} from './state.js'

export async function latecomersOf({engine, record, nodes}: Observation): Promise<ObservedNode[]> {
  const {conversion} = engine.upgrading
  if (conversion.kind !== 'copy') return []
  const areOpen = await Promise.all(nodes.map((node) => conversion.isUnfinished(node)))
  return nodes.filter((node, index) => areOpen[index] || (node.instance.build !== null && !isOn(node, record.software)))
}

/** It leaves them stopped, since a failover may have gone on without them. */
export function rollBackLate(cluster: Observation, late: readonly ObservedNode[], timeoutMs: number): Step[] {
  const {conversion} = cluster.engine.upgrading
  if (conversion.kind !== 'copy') return []
  // The files go back last, since they are what shows that something is left to do.
  const rollBack = (node: ObservedNode): Step =>
    inSequence([
      linkSoftware(node, cluster.record.software),
      ...tidy(cluster, node),
      step(`Put the old files of ${nameOf(node)} back`, () => conversion.restore(node)),
    ])
  return [stopServers(cluster, late, 'immediate', timeoutMs), inParallel(late.map(rollBack))]
}

export function commitLate(cluster: Observation, late: readonly ObservedNode[]): Step[] {
  const {conversion} = cluster.engine.upgrading
  if (conversion.kind !== 'copy') return []
  const commit = (node: ObservedNode): Step =>
    inSequence([
      ...tidy(cluster, node),
      step(`Allow writes on ${nameOf(node)}, and delete its old files`, () => conversion.commit(node)),
    ])
  return [inParallel(late.map(commit))]
}

function tidy({engine, record, registry}: Observation, node: ObservedNode): Step[] {
  return [
    step(`Tell ${nameOf(node)} that the upgrade has ended`, async () => {
      await refreshNodeFiles(engine, node)
      await registry.save({})
    }),
    deleteOtherSoftware(node, record.software),
  ]
}
