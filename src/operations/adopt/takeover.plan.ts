import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {attach, standbysThenCascades} from '../../cluster/steps/servers.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {refusal, refuseIfAny} from '../../errors.js'
import {type Plan, stepsOf} from '../../plan/step.js'
import {admit, announce, giveCredentials, type JoinFacts, synchronousWarning} from '../scale/new-nodes.plan.js'
import {
  checkAdoptable,
  type FoundNode,
  needsRestart,
  provisionFound,
  reconnect,
  restartWarnings,
} from './adoption.plan.js'

/** Null if the cluster has all the nodes that are wanted. */
export type TakeoverFacts = (Omit<JoinFacts, 'added'> & {added: FoundNode[]}) | null

export interface TakeoverSteps {
  'give-cluster-settings': {members: NodeContext[]}
}

const step = stepsOf<TakeoverSteps>()

export function planTakeover(facts: TakeoverFacts, timeoutMs: number): Plan {
  if (!facts) return {summary: 'Nothing to do: the cluster has these nodes.', steps: []}
  const {enlarged, primary, added} = facts
  return {
    summary: `Take ${added.map(nameOf).join(', ')} into cluster ${enlarged.record.name}.`,
    warnings: [...restartWarnings(enlarged, added), ...synchronousWarning(enlarged)],
    claims: added.map(({node}) => node),
    steps: [
      announce(facts),
      provisionFound(enlarged, added),
      ...giveCredentials(facts),
      step('give-cluster-settings', "Give them the cluster's settings", {members: added}),
      standbysThenCascades(added, (member) =>
        needsRestart(enlarged, member)
          ? reconnect(enlarged, member, primary, timeoutMs)
          : attach(enlarged, member, primary.node, {timeoutMs}),
      ),
      ...admit(facts, timeoutMs),
    ],
  }
}

/** Refuses a server that is no standby of the primary, or runs another version. */
export function requireStandbysOf(cluster: Observation, primary: ObservedNode, added: readonly FoundNode[]): void {
  refuseIfAny(added.flatMap((member) => checkAdoptable(cluster, member, primary)))
  const other = added.find(({instance}) => instance.version !== primary.instance.version)
  if (other)
    throw refusal(
      'BUILDS_DIFFER',
      `Node ${nameOf(other)} runs ${other.instance.version}, and the cluster ${primary.instance.version}.`,
    )
}
