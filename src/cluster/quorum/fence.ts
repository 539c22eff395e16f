/** Whether detaching some standbys proves that a failover loses no acknowledged write. */
import {isVoter, wantedRule} from '../../engine/member.js'
import type {ClusterRecord, Quorum, Rule} from '../../state/record.js'
import {hasKnownBuild} from '../guards.js'
import {type Observation, type ObservedNode, siteOf} from '../observation.js'
import {confirmersIn, everyRule, fenceSize, isInRules, isQuorum, quorumOf, withRules, witnessCount} from './rules.js'
import {lossySettingOf} from './settled.js'

/** The standbys that a failover may count on and choose from. */
export function fitStandbys(cluster: Observation): ObservedNode[] {
  const {nodes, record} = cluster
  return nodes.filter(hasKnownBuild).filter(({node, instance}) => {
    // A node that joins has caught up once it is proposed. Before that it may not even be rewound.
    const isProposed = !!record.quorum?.proposed.some(({confirmers}) => confirmers.includes(node.id))
    const isIn =
      node.membership === 'joining'
        ? node.cascadeOf === null && isProposed
        : isVoter(node) && (!record.quorum || node.membership !== 'leaving' || isInRules(record, node.id))
    return (
      isIn &&
      instance.data === 'whole' &&
      instance.role === 'standby' &&
      !instance.isBroken &&
      siteOf(cluster, node).isInformed
    )
  })
}

/** All that a failover with these standbys must allow for. */
export function rulesToFence(record: ClusterRecord, detachedIds: readonly number[]): Quorum {
  const isUnseen = (id: number): boolean => !detachedIds.includes(id)
  const unseen = record.nodes.filter((node) => isVoter(node) && isUnseen(node.id))
  const quorum = quorumOf(record, (id) => isUnseen(id) || (unseen.length === 0 && id === detachedIds[0]))
  if (!record.quorum || quorum.rules.some(({primary}) => isUnseen(primary))) return quorum
  // The recorded primary is a standby now, so any other may have been given the role by hand.
  const byHand = unseen
    .filter(({membership}) => membership === 'member')
    .map((node) => wantedRule({node, cluster: record}))
  return {...quorum, proposed: withRules(quorum.proposed, ...byHand)}
}

/** What could be lost if only these standbys are detached, or null if nothing can. `etcdFault` says why etcd is no help. */
export function riskOf(record: ClusterRecord, detachedIds: readonly number[], etcdFault: string | null): string | null {
  const quorum = rulesToFence(record, detachedIds)
  const open = everyRule(quorum).filter(({primary}) => !detachedIds.includes(primary))
  if (open.length > 0 && record.failover && !record.quorum)
    return `node ${record.failover.to} was chosen by an earlier failover, and may have commits that no other node has`
  const lossy = open.some(({count}) => count === 0) ? 'synchronous = 0' : (quorum.lossy ?? lossySettingOf(record))
  if (open.length > 0 && lossy) {
    const isAlone = lossy === 'synchronous = 0' && record.synchronous > 0
    return isAlone
      ? 'the old primary went on without these standbys, so they may lack its last commits'
      : `with ${lossy}, the old primary acknowledges commits that no standby has, and may still be doing so`
  }
  const unmet = (etcd: boolean): Rule | undefined =>
    everyRule(quorum).find((rule) => !isQuorum(rule, {ids: detachedIds, etcd}))
  const rule = unmet(true)
  if (rule) return shortfall(rule, detachedIds)
  return etcdFault !== null && unmet(false)
    ? `only etcd knows whether the old primary went on without these standbys. ${etcdFault}`
    : null
}

function shortfall(rule: Rule, detachedIds: readonly number[]): string {
  const needed = detachedIds.includes(rule.primary) ? witnessCount(rule) : fenceSize(rule)
  return `it takes ${needed} of the ${rule.confirmers.length} standbys (${rule.confirmers.join(', ')}) to stop the commits of node ${rule.primary} and to have them all, and only ${confirmersIn(rule, detachedIds)} can be used`
}
