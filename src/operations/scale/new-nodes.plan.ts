/** The steps with which nodes join a cluster, by scale-out or by takeover. */
import {isNormal} from '../../cluster/health.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {integrateAll, type NewNode} from '../../cluster/provision/provision.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {changeMembers, recordAndTell, synchronousFor} from '../../cluster/steps/members.js'
import {fitServices, setUpServices} from '../../cluster/steps/services.js'
import type {NodeContext} from '../../engine/member.js'
import {type Step, stepsOf} from '../../plan/step.js'
import {type NewNodeSecurity, secureNewNodes} from '../security/new-nodes.plan.js'

export interface JoinFacts {
  /** The cluster with the new nodes, which its record has as `joining`. */
  enlarged: Observation
  primary: ObservedNode
  added: NewNode[]
  security: NewNodeSecurity
  /** What the cluster's services do for them. */
  serviceSteps: Step[]
}

export interface NewNodeSteps {
  'share-passfile': {primary: NodeContext; members: NodeContext[]}
}

const step = stepsOf<NewNodeSteps>()

export function synchronousWarning({record}: Observation): string[] {
  const next = synchronousFor(record, record.nodes)
  return next > record.synchronous
    ? [`synchronous rises from ${record.synchronous} to ${next}, so commits will wait for a standby.`]
    : []
}

export function announce(facts: JoinFacts): Step {
  const {record, nodes} = facts.enlarged
  const present = nodes.filter((member) => !isAdded(facts, member) && member.instance.data === 'whole')
  return recordAndTell('Make the cluster expect the new nodes', present, {nodes: record.nodes})
}

/** These come once the nodes have their software, and before they log in to another. */
export function giveCredentials({enlarged, primary, added, security, serviceSteps}: JoinFacts): Step[] {
  return [
    step('share-passfile', "Give the new nodes the replication account's password", {primary, members: added}),
    ...secureNewNodes(enlarged, security, primary, added),
    ...serviceSteps,
  ]
}

/** The last steps for nodes that stream: they count for commits only now. */
export function admit(facts: JoinFacts, timeoutMs: number): Step[] {
  const {enlarged, primary, added} = facts
  const {record} = enlarged
  const standbys = enlarged.nodes.filter(
    (member) => member.node.id !== primary.node.id && (isAdded(facts, member) || isNormal(enlarged, member)),
  )
  const change = {
    primary,
    standbys,
    admit: added.map(({node}) => node.id),
    synchronous: synchronousFor(record, record.nodes),
    timeoutMs,
  }
  return [
    integrateAll(added),
    ...setUpServices(enlarged),
    ...changeMembers(enlarged, change),
    confirm({primary, normal: added}),
    ...fitServices(enlarged),
  ]
}

function isAdded({added}: JoinFacts, {node}: NodeContext): boolean {
  return added.some((each) => each.node.id === node.id)
}
