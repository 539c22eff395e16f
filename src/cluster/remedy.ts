/** Names the command that takes a cluster towards Normal. */
import type {NodeRecord} from '../state/record.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode, workingPrimaries} from './observation.js'

export function isBeyondStart({node, instance}: ObservedNode): boolean {
  return instance.isBroken || instance.data !== 'whole' || node.membership === 'fenced'
}

/** For these nodes, which are not Normal. A build needs a working primary, so until there is one it is `start`. */
export function remedyFor(cluster: Observation, nodes: readonly Pick<NodeRecord, 'id'>[]): string {
  const canBuild = !cluster.record.handover && workingPrimaries(cluster).some(({instance}) => instance.answering)
  const broken = nodes.flatMap(({id}) => nodeWithId(cluster, id) ?? []).find(isBeyondStart)
  return commandFor(cluster, canBuild && broken ? `build -i ${broken.node.id}` : 'start')
}

/** For a standby that fails to start or to stream. In an upgrade or a restore, that operation has the way on. */
export function rebuildHint(cluster: Observation, {node}: ObservedNode): string | undefined {
  if (cluster.record.upgrade || cluster.record.restore) return undefined
  return `If its files are damaged or it is too far behind, run: ${commandFor(cluster, `build -i ${node.id}`)}`
}
