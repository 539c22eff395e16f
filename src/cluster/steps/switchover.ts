import {isVoter, nameOf} from '../../engine/member.js'
import {asRefusal, refusal} from '../../errors.js'
import type {Plan, Step} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'
import {hasKnownBuild, noPrimary, otherBuild, requireReachable, requireSettled, solePrimary} from '../guards.js'
import {ailments, isNormal, limitBelow} from '../health.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode} from '../observation.js'
import {remedyFor} from '../remedy.js'
import {lagOf} from '../status.js'
import {chooseNode, isCascade, type NodeChoice, upstreamOf} from '../topology.js'
import {confirm} from './confirm.js'
import {closeHandover, moveSteps, type Settled, settleHandover} from './handover.js'
import {gather} from './start.js'

export interface SwitchoverOptions extends NodeChoice {
  timeoutMs: number
}

export function planSwitchover(cluster: Observation, options: SwitchoverOptions): Plan {
  requireSettled(cluster, ({kind}) => kind === 'binaries')
  const {record} = cluster
  const named = chooseNode(record, options) ?? record.nodes.find(({id}) => id === record.handover?.to)
  if (record.handover && named) return resume(cluster, named, options.timeoutMs)

  const from = solePrimary(cluster)
  if (!from?.instance.answering) throw noPrimary(cluster)
  const to = named ? requireReachable(cluster, named) : bestTarget(cluster)
  if (to === from) return {summary: `Node ${nameOf(to)} is already the primary.`, steps: []}
  const healthy = cluster.nodes.filter((node) => isNormal(cluster, node))
  return switchTo(cluster, {from, to, healthy, before: [], timeoutMs: options.timeoutMs})
}

interface Switch {
  from: ObservedNode
  to: ObservedNode
  /** The nodes that are Normal once the steps in `before` have run. */
  healthy: ObservedNode[]
  before: Step[]
  timeoutMs: number
}

function switchTo(cluster: Observation, {from, to, healthy, before, timeoutMs}: Switch): Plan {
  const bystanders = healthy.filter((node) => node !== from && node !== to)
  requireFit(cluster, to, healthy)
  const isPassedOver = ([id]: [number, string]): boolean => !healthy.some(({node}) => node.id === id)
  return {
    summary: `Move the primary of cluster ${cluster.record.name} from ${nameOf(from)} to ${nameOf(to)}. Writes pause briefly.`,
    warnings: [...ailments(cluster)]
      .filter(isPassedOver)
      .map(([id, ailment]) => `${ailment} It is left as it is; once it is back, run: ${remedyFor(cluster, [{id}])}`),
    steps: [
      ...before,
      ...moveSteps(cluster, {from, to, bystanders, timeoutMs}),
      confirm({primary: to, normal: healthy}),
    ],
  }
}

/** Ends a handover that was interrupted, with one primary that all running nodes follow. */
export function endInterruptedHandover(interrupted: Observation, timeoutMs: number): Settled {
  const {steps, after, primary} = settleHandover(interrupted, timeoutMs, false)
  const running = after.nodes.filter(willFollow)
  const following = (seen: ObservedNode): ObservedNode => {
    if (seen === primary || !willFollow(seen)) return seen
    return {...seen, instance: {...seen.instance, streamsFromId: upstreamOf(after.record, seen.node, primary.node).id}}
  }
  return {
    steps: [
      ...steps,
      gather({...after, nodes: running}, primary, timeoutMs),
      ...closeHandover(after, running, primary, timeoutMs),
    ],
    after: {...after, nodes: after.nodes.map(following)},
    primary,
  }
}

/** A fenced node may run, but it follows nobody and may have WAL of its own. */
function willFollow({node, instance}: ObservedNode): boolean {
  return instance.running && instance.data === 'whole' && node.membership !== 'fenced'
}

/** First brings the interrupted switchover to an end, and then does whatever is still wanted. */
function resume(interrupted: Observation, target: NodeRecord, timeoutMs: number): Plan {
  const {steps: before, after: cluster, primary} = endInterruptedHandover(interrupted, timeoutMs)
  const healthy = cluster.nodes.filter(willFollow)
  const to = nodeWithId(cluster, target.id)
  if (to === primary) {
    const summary = `Finish the switchover of cluster ${cluster.record.name}, with ${nameOf(primary)} as the primary.`
    return {summary, steps: [...before, confirm({primary, normal: healthy})]}
  }
  if (to?.instance.running) return switchTo(cluster, {from: primary, to, healthy, before, timeoutMs})
  const hint = `To end the interrupted switchover with a primary, run: ${commandFor(cluster, 'start')}`
  throw refusal('TARGET_UNFIT', `Node ${nameOf({node: target})} is not running.`, hint)
}

function bestTarget(cluster: Observation): ObservedNode {
  const [best] = cluster.nodes
    .filter((node) => node.instance.role === 'standby' && isVoter(node.node) && isNormal(cluster, node))
    .filter(hasKnownBuild)
    .sort((a, b) => a.node.zonePriority - b.node.zonePriority || (lagOf(cluster, a) ?? 0) - (lagOf(cluster, b) ?? 0))
  if (best) return best
  const message = [`Cluster ${cluster.record.name} has no standby that could take over.`, ...ailments(cluster).values()]
  throw refusal('TARGET_UNFIT', message.join('\n'))
}

function requireFit(cluster: Observation, to: ObservedNode, healthy: ObservedNode[]): void {
  const unfit = (message: string, hint: string): Error => refusal('TARGET_UNFIT', message, hint)
  if (isCascade(to))
    throw unfit(`Node ${nameOf(to)} is a cascade standby.`, 'Choose a standby that follows the primary.')
  if (!['member', 'fenced'].includes(to.node.membership))
    throw unfit(`Node ${nameOf(to)} is ${to.node.membership}.`, 'Finish the change that it is part of first.')
  if (!hasKnownBuild(to)) throw asRefusal(otherBuild(cluster, to))
  if (!healthy.includes(to)) {
    throw unfit(
      `${ailments(cluster).get(to.node.id)} Only a standby that streams can take over.`,
      `Try: ${remedyFor(cluster, [to.node])}`,
    )
  }
  for (const other of healthy) {
    const name = limitBelow(other, to)
    if (name) {
      const message = `${name} is higher on ${nameOf(to)} than on ${nameOf(other)}, which could then no longer follow it.`
      throw unfit(message, `Give both nodes the same ${name} first.`)
    }
  }
}
