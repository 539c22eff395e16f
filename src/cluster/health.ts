/** Judges nodes and the cluster from what was observed. */
import {nameOf} from '../engine/member.js'
import {nodeWithId, type Observation, type ObservedNode, runningPrimaries, workingPrimaries} from './observation.js'
import {isCascade} from './topology.js'

export type NodeState = 'Normal' | 'Stopped' | 'Not answering' | 'Need repair' | 'Unknown' | 'Unreachable'
export type ClusterState = 'Normal' | 'Degraded' | 'Unavailable' | 'Stopped'

export interface Health {
  state: NodeState
  /** Empty for a node that is Stopped, or Normal with nothing amiss. */
  reason: string
}

export function healthOf(cluster: Observation, observed: ObservedNode): Health {
  const {instance, node} = observed
  if (instance.data === 'missing') return needsRepair(`${node.dirs.data} holds no database`)
  if (instance.data === 'foreign') return needsRepair(`${node.dirs.data} is not this cluster's`)
  if (node.membership === 'fenced')
    return needsRepair(`fenced by a failover${instance.running ? '' : ', and stopped'}; rebuild it with build`)
  if (!instance.running) return {state: 'Stopped', reason: ''}
  if (!instance.answering) return {state: 'Not answering', reason: instance.trouble}
  if (instance.role === 'standby') return standbyHealth(cluster, observed)
  const rival = workingPrimaries(cluster).find((other) => other !== observed)
  return rival ? needsRepair(`node ${rival.node.id} is a primary too`) : {state: 'Normal', reason: ''}
}

function standbyHealth(cluster: Observation, standby: ObservedNode): Health {
  const {streamsFromId, trouble, systemId} = standby.instance
  if (streamsFromId === null) return needsRepair(trouble || 'Disconnected')
  const source = nodeWithId(cluster, streamsFromId)
  // A receiver goes on saying that it streams for a while after its source has vanished.
  if (!source?.instance.answering)
    return {state: 'Unknown', reason: `node ${streamsFromId} cannot confirm that it streams`}
  if (source.instance.systemId !== systemId) return needsRepair('it holds another database')
  if (!source.instance.followerIds.includes(standby.node.id)) return needsRepair('Disconnected')
  if (source.instance.role !== 'primary' && !isCascade(standby))
    return needsRepair(`it follows node ${streamsFromId}, which is not the primary`)
  const limit = trouble && limitBelow(standby, source)
  return {state: 'Normal', reason: limit ? `${trouble}: ${limit} is lower than on node ${streamsFromId}` : trouble}
}

function needsRepair(reason: string): Health {
  return {state: 'Need repair', reason}
}

export function isNormal(cluster: Observation, observed: ObservedNode): boolean {
  return healthOf(cluster, observed).state === 'Normal'
}

/** A limit that is lower on `follower` than on `source`, whose WAL it could then not replay. */
export function limitBelow({instance: follower}: ObservedNode, {instance: source}: ObservedNode): string | undefined {
  return Object.entries(source.limits).find(([name, value]) => (follower.limits[name] ?? Infinity) < value)?.[0]
}

export function stateOf(cluster: Observation): ClusterState {
  const {nodes, unreachable} = cluster
  if (unreachable.length === 0 && !nodes.some(({instance}) => instance.running)) return 'Stopped'
  const primaries = runningPrimaries(cluster)
  if (primaries.length !== 1 || !primaries[0]?.instance.answering) return 'Unavailable'
  return unreachable.length === 0 && nodes.every((node) => isNormal(cluster, node)) ? 'Normal' : 'Degraded'
}

/** One line for each node that is not Normal, by id. */
export function ailments(cluster: Observation): Map<number, string> {
  const sick = cluster.nodes.filter((node) => !isNormal(cluster, node))
  return new Map([
    ...sick.map((observed) => {
      const {state, reason} = healthOf(cluster, observed)
      return [observed.node.id, `Node ${nameOf(observed)}: ${state}${reason && ` (${reason})`}.`] as const
    }),
    ...cluster.unreachable.map((lost) => [lost.node.id, `Node ${nameOf(lost)}: ${lost.error.message}`] as const),
  ])
}
