/** Moves a node one level up or down: cascade, standby, primary. */
import {
  requireAllHosts,
  requireNormal,
  requirePrimary,
  requireReachable,
  requireSettled,
  solePrimary,
} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {asStopped, commandFor, type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {changeMembers, recordAndTell, synchronousFor} from '../../cluster/steps/members.js'
import {attach, releaseStaleWal, standbysThenCascades, stopServer} from '../../cluster/steps/servers.js'
import {fitServices} from '../../cluster/steps/services.js'
import {refreshRecord} from '../../cluster/steps/start.js'
import {isCascade, type NodeChoice, requireNode, upstreamOf} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {refusal, usageError} from '../../errors.js'
import {inSequence, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'

export interface RoleOptions extends NodeChoice {
  upstream?: string
  timeoutMs: number
}

export interface RoleSteps {
  'start-demoted': {member: NodeContext; upstream: NodeRecord; timeoutMs: number}
}

const step = stepsOf<RoleSteps>()

/** Null for a standby that is to be the primary, which takes a failover. */
export function planPromote(cluster: Observation, options: RoleOptions): Plan | null {
  const target = requireReachable(cluster, requireNode(cluster.record, options))
  // A node that is not yet counted is on its way up from being a cascade.
  const isRising = isCascade(target) || ['joining', 'counting'].includes(target.node.membership)
  if (isRising) return planUpstream(cluster, target, null, options.timeoutMs)
  const other = solePrimary(cluster)
  if (other && other !== target) {
    throw refusal(
      'PRIMARY_EXISTS',
      `Node ${nameOf(other)} runs as the primary.`,
      `Run ${commandFor(cluster, 'switchover')}, or failover if it is stuck.`,
    )
  }
  const hidden = cluster.unreachable.find(({node}) => node.cascadeOf === null && node.membership !== 'fenced')
  if (hidden && target.instance.role === 'standby' && !cluster.record.failover) {
    throw refusal(
      'PRIMARY_IN_DOUBT',
      `Node ${nameOf(hidden)} cannot be reached, and may be the primary.`,
      `To fence it, run: ${commandFor(cluster, 'failover')}`,
    )
  }
  return null
}

export function planDemote(cluster: Observation, options: RoleOptions): Plan {
  const {record} = cluster
  const {timeoutMs} = options
  const target = requireReachable(cluster, requireNode(record, options))
  if (options.upstream !== undefined && target.instance.role !== 'primary') {
    return planUpstream(cluster, target, requireNode(record, {host: options.upstream}), timeoutMs)
  }
  requireSettled(cluster)
  const hasPrimary = cluster.nodes.some(
    ({node, instance}) => instance.role === 'primary' && node.membership !== 'fenced',
  )
  if (target.instance.role !== 'primary' && hasPrimary)
    throw usageError(
      'BAD_USAGE',
      'A standby is demoted to a cascade, which needs an upstream.',
      'Give --upstream HOST.',
    )
  if (options.upstream !== undefined)
    throw usageError('BAD_USAGE', 'The primary is demoted to a standby, which takes no --upstream.')
  requireAllHosts(cluster)
  const other = record.nodes.find((node) => node.cascadeOf === null && node !== target.node)
  if (!other) throw refusal('LAST_NODE', `Node ${nameOf(target)} has no standby, so nothing could take its place.`)
  return {
    summary: `Make ${nameOf(target)} a standby.`,
    warnings: [`The cluster then has no primary, until you run: ${commandFor(cluster, 'promote -H HOST')}`],
    steps: [
      // A former primary that has not heard of its fence would take itself for a standby that may take over.
      refreshRecord(cluster),
      onlyIf(target.instance.running && target.instance.role === 'primary', stopServer(target, 'fast', timeoutMs)),
      onlyIf(
        target.instance.role === 'primary' || !target.instance.running,
        step('start-demoted', `Start ${nameOf(target)} as a standby`, {member: target, upstream: other, timeoutMs}),
        confirm({running: [target]}),
      ),
    ],
  }
}

/** Makes a standby a cascade of `upstream`, or with null a cascade a standby. */
function planUpstream(seen: Observation, moving: ObservedNode, upstream: NodeRecord | null, timeoutMs: number): Plan {
  requireSettled(seen)
  const {id} = moving.node
  const {id: primaryId} = requirePrimary(seen).node
  if (moving.node.membership === 'member') requireNormal(seen)
  if (id === primaryId) throw refusal('IS_PRIMARY', `Node ${nameOf(moving)} is the primary.`, 'Switch over first.')
  if (
    upstream &&
    (upstream.cascadeOf !== null || [id, primaryId].includes(upstream.id) || upstream.membership !== 'member')
  ) {
    throw refusal(
      'TARGET_UNFIT',
      `Node ${nameOf({node: upstream})} cannot be the upstream.`,
      'It must be another standby that follows the primary.',
    )
  }
  if (moving.node.cascadeOf === (upstream?.id ?? null) && moving.node.membership === 'member')
    return {summary: `Nothing to do: node ${nameOf(moving)} is that already.`, steps: fitServices(seen)}

  const movedBy = upstream ? 'demote' : 'promote'
  // Its own cascades go with it to the new upstream, since there is no level below them.
  const nodes = seen.record.nodes.map((node): NodeRecord => {
    if (node.id === id) return {...node, cascadeOf: upstream?.id ?? null, membership: 'joining', movedBy}
    return upstream && node.cascadeOf === id ? {...node, cascadeOf: upstream.id} : node
  })
  const cluster = withRecord(seen, {...seen.record, nodes})
  const primary = requirePrimary(cluster)
  const others = cluster.nodes.filter((node) => node !== primary && node.node.id !== id && isNormal(cluster, node))
  const all = cluster.nodes.filter((node) => node.node.id === id || others.includes(node))
  const change = {primary, synchronous: synchronousFor(seen.record, nodes), timeoutMs}
  return {
    summary: `Make ${nameOf(moving)} ${upstream ? `a cascade of ${nameOf({node: upstream})}` : 'a standby of the primary'}.`,
    steps: [
      ...(upstream && !isCascade(moving)
        ? changeMembers(seen, {...change, standbys: others, dismiss: [id], dismissedBy: movedBy})
        : []),
      recordAndTell(`Record the new place of ${id}`, [primary, ...all], {nodes}),
      rehome(cluster, all, primary, timeoutMs),
      ...changeMembers(cluster, {...change, standbys: all, admit: [id]}),
      releaseStaleWal(cluster, [primary, ...all], primary.node),
      confirm({primary, normal: all}),
      ...fitServices(cluster),
    ],
  }
}

/** Moves the nodes that follow the wrong one. One that has changed its level is restarted, where the engine needs that. */
export function rehome(
  cluster: Observation,
  nodes: readonly ObservedNode[],
  primary: ObservedNode,
  timeoutMs: number,
): Step {
  const astray = nodes.filter(
    ({node, instance}) => instance.streamsFromId !== upstreamOf(cluster.record, node, primary.node).id,
  )
  return standbysThenCascades(astray, (member) => {
    const mustRestart =
      traitsOf(cluster.record).repair.hasFixedModes && member.node.membership === 'joining' && member.instance.running
    return inSequence([
      onlyIf(mustRestart, stopServer(member, 'fast', timeoutMs)),
      attach(cluster, mustRestart ? asStopped(member) : member, primary.node, {timeoutMs}),
    ])
  })
}
