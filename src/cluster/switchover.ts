import {nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import type {Plan, Step} from '../plan/step.js'
import {noPrimary, requireInstalled, requireReachable, solePrimary} from './guards.js'
import {closeHandover, moveSteps, settleHandover} from './handover.js'
import {ailments, isNormal} from './health.js'
import {commandFor, nodeWithId, type Observed, type ObservedCluster} from './observe.js'
import {lagOf} from './status.js'
import {confirm} from './steps/confirm.js'
import {attach, standbysThenCascades} from './steps/servers.js'
import {chooseNode, isCascade, type NodeChoice, upstreamOf} from './topology.js'

export interface SwitchoverOptions extends NodeChoice {
  timeoutMs: number
}

export function planSwitchover(cluster: ObservedCluster, options: SwitchoverOptions): Plan {
  requireInstalled(cluster)
  const {record} = cluster
  const named = chooseNode(record, options) ?? record.nodes.find(({id}) => id === record.handover?.to)
  if (record.handover) return resume(cluster, named?.id ?? record.handover.to, options.timeoutMs)

  const from = solePrimary(cluster)
  if (!from?.instance.answering) throw noPrimary(cluster)
  const to = named ? requireReachable(cluster, named) : bestTarget(cluster)
  if (to === from) return {summary: `Node ${nameOf(to)} is already the primary.`, steps: []}
  const healthy = cluster.nodes.filter((node) => isNormal(cluster, node))
  return switchTo(cluster, {from, to, healthy, before: [], timeoutMs: options.timeoutMs})
}

interface Switch {
  from: Observed
  to: Observed
  /** The nodes that are Normal once the steps in `before` have run. */
  healthy: Observed[]
  before: Step[]
  timeoutMs: number
}

function switchTo(cluster: ObservedCluster, {from, to, healthy, before, timeoutMs}: Switch): Plan {
  const bystanders = healthy.filter((node) => node !== from && node !== to)
  requireFit(cluster, to, healthy)
  const isLeftOut = ([id]: [number, string]): boolean => !healthy.some(({node}) => node.id === id)
  return {
    summary: `Move the primary of cluster ${cluster.record.name} from ${nameOf(from)} to ${nameOf(to)}. Writes pause briefly.`,
    warnings: [...ailments(cluster)]
      .filter(isLeftOut)
      .map(([, ailment]) => `${ailment} It is left as it is; once it is back, run: ${commandFor(cluster, 'start')}`),
    steps: [
      ...before,
      ...moveSteps(cluster, {from, to, bystanders, timeoutMs}),
      confirm(cluster, {primary: to, normal: healthy}),
    ],
  }
}

/** First brings the interrupted switchover to an end, and then does whatever is still wanted. */
function resume(interrupted: ObservedCluster, targetId: number, timeoutMs: number): Plan {
  const {steps, after: cluster, primary} = settleHandover(interrupted, timeoutMs, false)
  const running = cluster.nodes.filter(({instance}) => instance.running)
  const isAstray = ({node, instance}: Observed): boolean =>
    node !== primary.node && instance.streamsFromId !== upstreamOf(cluster.record, node, primary.node).id
  const before = [
    ...steps,
    standbysThenCascades(running.filter(isAstray), (node) => attach(cluster, node, primary.node, {timeoutMs})),
  ]
  const to = nodeWithId(cluster, targetId)
  if (to !== primary) {
    const wanted = cluster.record.nodes.find(({id}) => id === targetId) ?? primary.node
    if (!to?.instance.running) {
      const hint = `To end the interrupted switchover with a primary, run: ${commandFor(cluster, 'start')}`
      throw refusal('TARGET_UNFIT', `Node ${nameOf({node: wanted})} is not running.`, hint)
    }
    return switchTo(cluster, {from: primary, to, healthy: running, before, timeoutMs})
  }
  return {
    summary: `Finish the switchover of cluster ${cluster.record.name}, with ${nameOf(primary)} as the primary.`,
    steps: [...before, ...closeHandover(cluster, running, primary), confirm(cluster, {primary, normal: running})],
  }
}

function bestTarget(cluster: ObservedCluster): Observed {
  const [best] = cluster.nodes
    .filter((node) => node.instance.role === 'standby' && !isCascade(node) && isNormal(cluster, node))
    .sort((a, b) => a.node.zonePriority - b.node.zonePriority || (lagOf(cluster, a) ?? 0) - (lagOf(cluster, b) ?? 0))
  if (best) return best
  const message = [`Cluster ${cluster.record.name} has no standby that could take over.`, ...ailments(cluster).values()]
  throw refusal('TARGET_UNFIT', message.join('\n'))
}

function requireFit(cluster: ObservedCluster, to: Observed, healthy: Observed[]): void {
  const unfit = (message: string, hint: string): Error => refusal('TARGET_UNFIT', message, hint)
  if (isCascade(to))
    throw unfit(`Node ${nameOf(to)} is a cascade standby.`, 'Choose a standby that follows the primary.')
  if (!healthy.includes(to)) {
    throw unfit(
      `${ailments(cluster).get(to.node.id)} Only a standby that streams can take over.`,
      `Try: ${commandFor(cluster, 'start')}`,
    )
  }
  for (const other of healthy) {
    const name = Object.keys(to.instance.limits).find(
      (key) => (other.instance.limits[key] ?? Infinity) < (to.instance.limits[key] ?? 0),
    )
    if (name) {
      const message = `${name} is higher on ${nameOf(to)} than on ${nameOf(other)}, which could then no longer follow it.`
      throw unfit(message, `Give both nodes the same ${name} first.`)
    }
  }
}
