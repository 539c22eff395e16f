import {waysOnFrom} from '../cluster/ahead.js'
import {requirePrimary, requireSettled} from '../cluster/guards.js'
import {isNormal} from '../cluster/health.js'
import {nodeWithId, type Observation, type ObservedNode, withRecord} from '../cluster/observation.js'
import {replaceOldAgents} from '../cluster/quorum/old-agents.js'
import {agreeOnRule, withMembership} from '../cluster/steps/members.js'
import {recordAhead} from '../cluster/steps/record.js'
import {releaseStaleWal} from '../cluster/steps/servers.js'
import {confirmersOf, nameOf, type NodeContext, synchronousOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import {type Plan, stepsOf} from '../plan/step.js'
import type {NodeRecord} from '../state/record.js'

/** Lets the primary go on without the standbys that it waits for in vain. They come back as a fenced node does. */

export interface DropSteps {
  'conclude-drop': {member: NodeContext; streaming: readonly NodeContext[]; timeoutMs: number}
}

const step = stepsOf<DropSteps>()

interface Standbys {
  primary: ObservedNode
  streaming: ObservedNode[]
  /** Those to go on without. None while enough stream. */
  lost: NodeRecord[]
}

/** `stalledIds` look connected, but confirm nothing. */
export function judgeStandbys(cluster: Observation, stalledIds: readonly number[]): Standbys {
  requireSettled(cluster, ({kind}) => kind !== 'copy')
  const {record} = cluster
  const primary = requirePrimary(cluster)
  const streaming = cluster.nodes.filter(
    (each) => each !== primary && isNormal(cluster, each) && !stalledIds.includes(each.node.id),
  )
  // One whose agent is silent may confirm commits all the same.
  const isUnseenFollower = (id: number): boolean =>
    !nodeWithId(cluster, id) && primary.instance.followerIds.includes(id) && !stalledIds.includes(id)
  const lost = confirmersOf(primary).filter(
    ({id}) => !streaming.some(({node}) => node.id === id) && !isUnseenFollower(id),
  )
  if (record.ha?.mode !== 'full' || confirmersOf(primary).length - lost.length >= synchronousOf(primary))
    return {primary, streaming, lost: []}
  const kept = lost.find(({mayBeAhead}) => mayBeAhead)
  if (kept)
    throw refusal(
      'STANDBY_AHEAD',
      `Node ${nameOf({node: kept})} has WAL that the primary lacks. ${waysOnFrom(cluster, kept.id)}`,
    )
  return {primary, streaming, lost}
}

/** `aheadIds` are those of the lost that have WAL which the primary lacks. */
export function planDropStandbys(
  cluster: Observation,
  aheadIds: readonly number[],
  {stalledIds, timeoutMs}: {stalledIds: readonly number[]; timeoutMs: number},
): Plan {
  const {record} = cluster
  const {primary, streaming, lost} = judgeStandbys(cluster, stalledIds)
  if (lost.length === 0) return {summary: 'Enough standbys stream.', steps: []}
  if (aheadIds.length > 0)
    return {
      summary: 'Commits go on waiting, since a standby has WAL that the primary lacks.',
      steps: [recordAhead(cluster.nodes.filter(({node}) => aheadIds.includes(node.id)))],
    }
  const ids = lost.map(({id}) => id)
  const nodes = withMembership(record.nodes, ids, 'fenced')
  return {
    summary: `Go on without ${ids.join(', ')}.`,
    steps: [
      replaceOldAgents(cluster),
      agreeOnRule(`Record that commits no longer wait for ${lost.map((node) => nameOf({node})).join(', ')}`, primary, {
        nodes,
      }),
      step('conclude-drop', 'Tell the primary whom to wait for', {member: primary, streaming, timeoutMs}),
      releaseStaleWal(withRecord(cluster, {...record, nodes}), [primary], primary.node),
    ],
  }
}
