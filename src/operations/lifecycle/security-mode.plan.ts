/** `--security-mode` of start and restart. A node keeps its mode through every later start, also one at boot. */
import {requireReachable} from '../../cluster/guards.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import {chooseNodes, type NodeChoice} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {refusal} from '../../errors.js'
import {inParallel, type Plan, stepsOf} from '../../plan/step.js'

export type SecurityMode = 'on' | 'off'

export interface ModeOptions extends NodeChoice {
  securityMode?: SecurityMode
}

export interface SecurityModeSteps {
  'set-security-mode': {member: NodeContext; mode: SecurityMode}
}

const step = stepsOf<SecurityModeSteps>()

/** `securedIds` are the nodes that have the mode on. `restarts` says whether the plan stops the servers first. */
export function withSecurityMode(
  cluster: Observation,
  plan: Plan,
  securedIds: readonly number[],
  options: ModeOptions & {restarts: boolean},
): Plan {
  const {record} = cluster
  const {securityMode: mode, restarts} = options
  const {server, title} = traitsOf(record)
  if (mode === 'on' && !server.securityModeFile) {
    const hint = 'Leave out --security-mode. Its roles decide who may touch files on the server.'
    throw refusal('NOT_SUPPORTED', `${title} has no security mode.`, hint)
  }
  if (mode === undefined || !server.securityModeFile) return plan
  const changing = (chooseNodes(record, options) ?? record.nodes)
    .map((node) => requireReachable(cluster, node))
    .filter(({node}) => securedIds.includes(node.id) !== (mode === 'on'))
  const running = changing.find(({instance}) => instance.running && !restarts)
  if (running) {
    const hint = `Run: ${commandFor(cluster, `restart --security-mode ${mode}`)}`
    throw refusal('RESTART_NEEDED', `Node ${nameOf(running)} is running, and takes a mode only when it starts.`, hint)
  }
  const steps = changing.map((member) =>
    step('set-security-mode', `Turn security mode ${mode} for ${nameOf(member)}`, {member, mode}),
  )
  return {...plan, steps: [inParallel(steps), ...plan.steps]}
}
