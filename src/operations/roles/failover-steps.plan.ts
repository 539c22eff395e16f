/** The steps of a failover. Which node it promotes is known only once the standbys are detached. */
import {commandFor, type Observation} from '../../cluster/observation.js'
import {isVoter, nameOf, type NodeContext} from '../../engine/member.js'
import {destructive, type Step, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'

export interface ElectionOptions {
  force?: boolean
  timeoutMs: number
  /** Of each node's zone, by node. Where the engine can catch the best one up, that one is chosen over the furthest. */
  ranks?: Record<number, number>
}

export interface FailoverSteps {
  'stop-old-primary': {member: NodeContext; timeoutMs: number}
  'put-data-back': {member: NodeContext; stamp: string}
  'start-as-standby': {member: NodeContext; upstream: NodeRecord; timeoutMs: number}
  /** `member` is the node that must be chosen, if one was named. */
  'elect-primary': {standbys: readonly NodeContext[]; member?: NodeContext} & ElectionOptions
  'promote-chosen': {timeoutMs: number}
  'follow-chosen': {timeoutMs: number}
  'finish-failover': {timeoutMs: number}
}

const step = stepsOf<FailoverSteps>()

export function stopFormer(member: NodeContext, timeoutMs: number): Step {
  return step('stop-old-primary', `Stop ${nameOf(member)}`, {member, timeoutMs})
}

export function election(
  cluster: Observation,
  standbys: readonly NodeContext[],
  named: NodeContext | null,
  {force, timeoutMs, ranks}: ElectionOptions,
): Step {
  const ids = standbys.map(({node}) => node.id)
  const fenced = fencedWithout(cluster, ids).map(({id}) => id)
  const fence = fenced.length > 0 ? `, fence ${fenced.join(', ')},` : ','
  const title = `Detach ${ids.join(', ')} from the old primary${fence} and choose the new one`
  const action = step('elect-primary', title, {standbys, member: named ?? undefined, force, timeoutMs, ranks})
  // What only the fenced nodes have is given up.
  return force ? destructive(action) : action
}

export function takeOver(timeoutMs: number): Step[] {
  return [
    step('promote-chosen', 'Promote it', {timeoutMs}),
    step('follow-chosen', 'Point the other standbys at it', {timeoutMs}),
    step(
      'finish-failover',
      'Fence any standby that does not follow it, record that the failover is over, and check the servers',
      {timeoutMs},
    ),
  ]
}

/** `ids` are the standbys that take part. */
export function warningsFor(cluster: Observation, ids: readonly number[], risk: string | null): string[] {
  return [
    ...(risk ? [`Acknowledged writes may be lost: ${risk}.`] : []),
    ...fencedWithout(cluster, ids).map(
      (node) =>
        `Node ${nameOf({node})} will be fenced. Once it is back, rebuild it with: ${commandFor(cluster, `build -i ${node.id}`)}`,
    ),
  ]
}

function fencedWithout({record}: Observation, ids: readonly number[]): NodeRecord[] {
  return record.nodes.filter((node) => isVoter(node) && !ids.includes(node.id))
}
