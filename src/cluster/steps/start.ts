import {nameOf, type NodeContext} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {actionsOf, onlyIf, type Plan, type Step} from '../../plan/step.js'
import {isLater} from '../../state/record.js'
import {
  isStartable,
  isUninformed,
  noPrimary,
  requireReachable,
  requireRecord,
  requireSettled,
  solePrimary,
} from '../guards.js'
import {ailments} from '../health.js'
import {
  asRunning,
  commandFor,
  nodeWithId,
  type Observation,
  type ObservedNode,
  runningPrimaries,
  siteOf,
} from '../observation.js'
import {lastPrimary, requireLastPrimary, requireNoSuccessor} from '../primary-choice.js'
import {replaceOldAgents} from '../quorum/old-agents.js'
import {rebuildHint} from '../remedy.js'
import {chooseNode, chooseNodes, isCascade, type NodeChoice, upstreamOf} from '../topology.js'
import {confirm} from './confirm.js'
import {closeHandover, type Settled, settleHandover} from './handover.js'
import {recordAndTell, settleRules} from './members.js'
import {
  attach,
  canFollow,
  checkUnseenServers,
  releaseStaleWal,
  staleSlots,
  standbysThenCascades,
  startPrimary,
  stopServer,
} from './servers.js'

export interface StartOptions extends NodeChoice {
  timeoutMs: number
  /** Starts the last known primary without proof that no other node has been promoted. */
  force?: boolean
}

export function planStart(cluster: Observation, options: StartOptions): Plan {
  requireSettled(cluster, isStartable)
  if (options.zone !== undefined && !cluster.record.handover) return planZoneStart(cluster, options)
  const named = chooseNode(cluster.record, options)
  const only = named && requireReachable(cluster, named)
  if (only && only.instance.data !== 'whole') throw refusal('NO_DATA', ailments(cluster).get(only.node.id) ?? '')
  if (only?.node.membership === 'fenced')
    throw refusal(
      'NODE_FENCED',
      `Node ${nameOf(only)} was fenced by a failover.`,
      `Rebuild it with: ${commandFor(cluster, `build -i ${only.node.id}`)}`,
    )
  const what = only ? `node ${nameOf(only)}` : `cluster ${cluster.record.name}`
  const isIn = ({node}: NodeContext): boolean => node.membership !== 'fenced'
  const members = {...cluster, nodes: cluster.nodes.filter(isIn), unreachable: cluster.unreachable.filter(isIn)}
  // A fenced node that still runs as a primary gets no commit through, but clients would hang on it.
  const zombies = runningPrimaries(cluster).filter((node) => !isIn(node))
  const steps =
    only && !cluster.record.handover
      ? startOne(members, only, options)
      : [...zombies.map((node) => stopServer(node, 'immediate', options.timeoutMs)), ...startAll(members, options)]
  const fenced = only ? [] : cluster.record.nodes.filter(({membership}) => membership === 'fenced')
  const warnings = fenced.map(
    (node) =>
      `Node ${nameOf({node})} was fenced by a failover, so it is not started. Rebuild it with: ${commandFor(cluster, `build -i ${node.id}`)}`,
  )
  return {warnings, summary: steps.length > 0 ? `Start ${what}.` : `Nothing to do: ${what} is running.`, steps}
}

/** Each node as by itself, and after the one that it follows. */
function planZoneStart(seen: Observation, {zone, ...options}: StartOptions): Plan {
  const primaryId = (solePrimary(seen) ?? lastPrimary(seen))?.node.id
  const turn = (member: ObservedNode): number => (member.node.id === primaryId ? 0 : isCascade(member) ? 2 : 1)
  const members = (chooseNodes(seen.record, {zone}) ?? []).map((node) => requireReachable(seen, node))
  const steps: Step[] = []
  let cluster = seen
  for (const member of members.sort((a, b) => turn(a) - turn(b))) {
    const isPrimary = turn(member) === 0
    steps.push(...planStart(cluster, {...options, id: member.node.id, force: options.force && isPrimary}).steps)
    const started = asRunning({...member, instance: {...member.instance, role: isPrimary ? 'primary' : 'standby'}})
    cluster = {...cluster, nodes: cluster.nodes.map((node) => (node === member ? started : node))}
  }
  return {summary: steps.length > 0 ? `Start zone ${zone}.` : `Nothing to do: zone ${zone} is running.`, steps}
}

function startAll(seen: Observation, {timeoutMs, force = false}: StartOptions): Step[] {
  const {handover} = seen.record
  const {
    steps: first,
    after: cluster,
    primary,
  } = handover ? settleHandover(seen, timeoutMs, force) : findPrimary(seen, timeoutMs, force)
  const usable = cluster.nodes.filter(({instance}) => instance.data === 'whole')
  const steps = [
    refreshRecord(seen),
    ...first,
    gather(cluster, primary, timeoutMs),
    onlyIf(!handover, settleRules(cluster, primary, timeoutMs)),
  ]
  const mayHoldStaleWal =
    actionsOf(steps).length > 0 ||
    usable.some(({node, instance}) => staleSlots(cluster.record, node, instance, primary.node).length > 0)
  if (!mayHoldStaleWal && !handover && ailments(cluster).size === 0) return []
  return [
    ...steps,
    ...(handover
      ? closeHandover(cluster, usable, primary, timeoutMs)
      : [releaseStaleWal(cluster, usable, primary.node)]),
    confirm({primary, normal: [...cluster.nodes, ...cluster.unreachable]}),
  ]
}

/** Starts what is stopped around a primary that the caller has made sure of. */
export function bringUp(cluster: Observation, primaryId: number, timeoutMs: number): Step[] {
  const primary = nodeWithId(cluster, primaryId)
  if (!primary) throw noPrimary(cluster)
  return [onlyIf(!primary.instance.answering, startPrimary(primary, timeoutMs)), gather(cluster, primary, timeoutMs)]
}

/** Makes every node that has data stream from the one that it should follow. */
export function gather(cluster: Observation, primary: ObservedNode, timeoutMs: number): Step {
  const usable = cluster.nodes.filter(({node, instance}) => instance.data === 'whole' && node.membership !== 'fenced')
  // A node that has lost its record may have been detached by a failover that nobody here knows of.
  const astray = usable.filter(
    (node) => node !== primary && isAstray(cluster, node, primary) && !isUninformed(cluster, node),
  )
  return standbysThenCascades(astray, (follower) => {
    const upstream = upstreamOf(cluster.record, follower.node, primary.node)
    const mustStream =
      usable.some(({node}) => node.id === upstream.id) && canFollow(cluster, follower.node, primary.node)
    return attach(cluster, follower, primary.node, {timeoutMs, mustStream, remedy: rebuildHint(cluster, follower)})
  })
}

function findPrimary(cluster: Observation, timeoutMs: number, force: boolean): Settled {
  const running = solePrimary(cluster)
  const primary = running ?? requireLastPrimary(cluster)
  if (!running && !force) requireNoSuccessor(cluster, primary)
  const steps = [onlyIf(!running && !force, checkUnseenServers(cluster, primary)), startPrimary(primary, timeoutMs)]
  return {steps: primary.instance.answering ? [] : steps, after: cluster, primary}
}

function startOne(cluster: Observation, only: ObservedNode, {timeoutMs, force = false}: StartOptions): Step[] {
  const running = solePrimary(cluster)
  const isForcedPrimary = force && !running && only.instance.role === 'primary'
  const primary = running ?? (isForcedPrimary ? only : lastPrimary(cluster))
  if (primary === only) {
    if (only.instance.answering) return []
    if (!running && !force) requireNoSuccessor(cluster, only)
    return [
      onlyIf(!running && !force, checkUnseenServers(cluster, only)),
      refreshRecord(cluster),
      startPrimary(only, timeoutMs),
      confirm({primary: only}),
    ]
  }
  requireRecord(cluster, only)
  const up = cluster.nodes.filter(({instance}) => instance.answering)
  if (running && up.some(({node}) => node.id === upstreamOf(cluster.record, only.node, running.node).id)) {
    if (!isAstray(cluster, only, running)) return []
    return [
      refreshRecord(cluster),
      attach(cluster, only, running.node, {timeoutMs, remedy: rebuildHint(cluster, only)}),
      confirm({normal: [only]}),
    ]
  }
  if (only.instance.running) return []
  // With no primary in sight, the node keeps the upstream that it had.
  const former =
    primary?.node ?? cluster.record.nodes.find(({id}) => id === only.instance.sourceId) ?? cluster.unreachable[0]?.node
  if (!former) throw noPrimary(cluster)
  return [
    refreshRecord(cluster),
    attach(cluster, only, former, {timeoutMs, mustStream: false}),
    confirm({running: [only]}),
  ]
}

function isAstray({record}: Observation, {node, instance}: ObservedNode, primary: ObservedNode): boolean {
  return !instance.running || instance.streamsFromId !== upstreamOf(record, node, primary.node).id
}

export function hasStaleRecord(cluster: Observation): boolean {
  return cluster.nodes.some(({node}) => {
    const {copy, isInformed} = siteOf(cluster, node)
    return isInformed && (!copy || isLater(cluster.record, copy))
  })
}

/** A host that was away has missed what was recorded meanwhile. It hears of that before its server is touched. */
export function refreshRecord(cluster: Observation): Step {
  const whole = cluster.nodes.filter((member) => member.instance.data === 'whole')
  return onlyIf(
    hasStaleRecord(cluster),
    onlyIf(cluster.record.format > 1, replaceOldAgents(cluster)),
    recordAndTell("Bring the hosts' records up to date", whole, {}),
  )
}
