/** Whether a change of rule could find a quorum, judged before it is tried. */
import {type NodeContext, ruleInForce} from '../../engine/member.js'
import type {Problem} from '../../errors.js'
import {commandFor, type Observation, siteOf} from '../observation.js'
import {isAgreement} from './rules.js'
import {contextIn, quorumHeldBy} from './settled.js'

/** Of the nodes in sight, those that may be part of a quorum. */
function informedIds(cluster: Observation): number[] {
  return cluster.nodes.filter(({node}) => siteOf(cluster, node).isInformed).map(({node}) => node.id)
}

/** With or without etcd. */
export function canAgree(cluster: Observation, primaryId: number, etcd: boolean): boolean {
  return isAgreement(quorumHeldBy(cluster.record, primaryId), primaryId, {ids: informedIds(cluster), etcd})
}

export function noQuorum(cluster: Observation, primaryId: number): Problem {
  return noQuorumAmong(cluster, contextIn(cluster.record, primaryId), informedIds(cluster))
}

export function noQuorumAmong(
  cluster: Pick<Observation, 'selector'>,
  primary: NodeContext,
  presentIds: readonly number[],
  detail: string = '',
): Problem {
  const {confirmers} = ruleInForce(primary)
  const missing = confirmers.filter((id) => !presentIds.includes(id))
  const ids = missing.length > 0 ? missing : confirmers
  return {
    code: 'NOT_NORMAL',
    message:
      `Who confirms commits cannot change while node ${ids.join(' and ')} cannot be told, since a failover there could then lose commits. ${detail}`.trim(),
    hint: `Bring it back. If it is gone for good, run: ${commandFor(cluster, `scale-in -i ${ids[0] ?? 'ID'} --force`)}`,
  }
}
