/** What `status` says of the rules. */
import {nameOf} from '../../engine/member.js'
import type {Problem} from '../../errors.js'
import {commandFor, type Observation, workingPrimaries} from '../observation.js'
import {laxSetting} from './commit-wait.js'
import {isSettled} from './settled.js'

export function quorumFindings(cluster: Observation): (Problem & {node: number | null})[] {
  const {record} = cluster
  const [primary, rival] = workingPrimaries(cluster)
  if (!primary || rival || record.phase !== 'installed' || record.restore?.state === 'switching') return []
  const {id} = primary.node
  const hint = `Run: ${commandFor(cluster, record.failover ? 'failover' : 'start')}`
  const lax = laxSetting(primary, primary.instance.commitWait)
  if (lax) {
    const message = `The primary, ${nameOf(primary)}, runs with ${lax}, so a failover could lose the commits that it acknowledges.`
    const first = lax.startsWith('application_name') ? 'Give that follower another name. ' : ''
    return [{code: 'COMMITS_NOT_SYNCHRONOUS', node: id, message, hint: first + hint}]
  }
  if (record.handover || record.failover) return []
  const joining = record.nodes.filter(({membership, cascadeOf}) => membership === 'joining' && cascadeOf === null)
  if (isSettled(record, id))
    return joining.map(({id, movedBy}) => ({
      code: 'NOT_CONFIRMING',
      node: id,
      message: `Node ${id} confirms no commit, since the operation that adds it has not finished.`,
      hint:
        movedBy === 'build'
          ? `Run: ${commandFor(cluster, `build -i ${id}`)}`
          : `Run that ${movedBy ?? 'scale-out'} again.`,
    }))
  const message =
    'A change of who confirms commits has not finished, so a failover needs more nodes than usual, or --force.'
  return [{code: 'QUORUM_UNSETTLED', node: null, message, hint}]
}
