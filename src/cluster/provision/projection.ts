/** A cluster as it should be once its new nodes run, for the forecast of what is planned after them. */
import type {Instance} from '../../engine/engine.js'
import {type NodeContext, synchronousNames} from '../../engine/member.js'
import type {NodeRecord} from '../../state/record.js'
import {nodeWithId, type Observation, type ObservedNode, placeOf, type SiteState, withRecord} from '../observation.js'
import {contextIn, firstQuorum} from '../quorum/settled.js'
import {withMembership} from '../steps/members.js'
import {upstreamOf} from '../topology.js'

/** After an install. */
export function asInstalled(cluster: Observation, primaryId: number): Observation {
  const installed = withRecord(cluster, {...cluster.record, phase: 'installed'})
  return asJoined({...installed, isRemembered: true}, cluster.nodes, primaryId)
}

/** With `joined` as members that have the record and run, and the rule that then follows from the nodes. */
export function asJoined(cluster: Observation, joined: readonly NodeContext[], primaryId: number): Observation {
  const ids = joined.map(({node}) => node.id)
  const members = {...cluster.record, nodes: withMembership(cluster.record.nodes, ids, 'member')}
  const record = {...members, quorum: firstQuorum(members, primaryId)}
  const primary = contextIn(record, primaryId)
  const model = nodeWithId(cluster, primaryId)?.instance
  const upstreamIdOf = (node: NodeRecord): number | null =>
    node.id === primaryId ? null : upstreamOf(record, node, primary.node).id
  const project = (member: ObservedNode): ObservedNode => {
    const {node, instance} = member
    const newFollowers = record.nodes.filter((each) => ids.includes(each.id) && upstreamIdOf(each) === node.id)
    const withFollowers = (known: number[]): number[] => [...new Set([...known, ...newFollowers.map(({id}) => id)])]
    const running: Partial<Instance> = {
      data: 'whole',
      build: record.software.label,
      running: true,
      answering: true,
      role: node.id === primaryId ? 'primary' : 'standby',
      version: record.software.version,
      systemId: model?.systemId ?? null,
      generation: model?.generation ?? 0,
      sourceId: upstreamIdOf(node),
      streamsFromId: upstreamIdOf(node),
      trouble: '',
    }
    return {
      ...member,
      instance: {
        ...instance,
        ...(ids.includes(node.id) && running),
        ...(node.id === primaryId && {commitWait: {names: synchronousNames(primary), lossy: record.quorum.lossy}}),
        followerIds: withFollowers(instance.followerIds),
        slotIds: withFollowers(instance.slotIds),
      },
    }
  }
  const site: SiteState = {
    copy: record,
    fault: null,
    silence: null,
    holdsAnother: false,
    isInformed: true,
    hasOldFormat: false,
  }
  const projected = withRecord(cluster, record)
  return {
    ...projected,
    nodes: projected.nodes.map(project),
    sites: {...cluster.sites, ...Object.fromEntries(joined.map(({node}) => [placeOf(node), site]))},
  }
}
