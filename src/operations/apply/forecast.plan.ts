/** The cluster as some steps of `apply` should leave it, for the forecasts of those that follow. */
import {requirePrimary} from '../../cluster/guards.js'
import {type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {firstQuorum} from '../../cluster/quorum/settled.js'
import type {Instance} from '../../engine/engine.js'

/** The old primary and its standbys follow the new one. */
export function afterHandover(cluster: Observation, from: ObservedNode, to: ObservedNode): Observation {
  const [oldId, newId] = [from.node.id, to.node.id]
  if (oldId === newId) return cluster
  const following = {role: 'standby', sourceId: newId, streamsFromId: newId} as const
  const followerIds = [oldId, ...from.instance.followerIds.filter((id) => id !== newId), ...to.instance.followerIds]
  const instanceOf = ({node, instance}: ObservedNode): Instance => {
    if (node.id === newId) return {...instance, role: 'primary', sourceId: null, streamsFromId: null, followerIds}
    if (node.id === oldId) return {...instance, ...following, followerIds: []}
    return instance.streamsFromId === oldId ? {...instance, ...following} : instance
  }
  return asSettled({...cluster, nodes: cluster.nodes.map((member) => ({...member, instance: instanceOf(member)}))})
}

/** With just the rule on who confirms commits that its primary and its record call for. */
export function asSettled(cluster: Observation): Observation {
  const {record} = cluster
  return withRecord(cluster, {...record, quorum: record.quorum && firstQuorum(record, requirePrimary(cluster).node.id)})
}
