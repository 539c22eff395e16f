/** The rolling procedure: one node is down at a time, and is back before the next one stops. */
import {nameOf, type NodeContext} from '../../engine/member.js'
import {onlyIf, type Step, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'
import {asStopped, type Observation, type ObservedNode} from '../observation.js'
import {isCascade, upstreamOf} from '../topology.js'
import {type Move, moveSteps} from './handover.js'
import {catchUp} from './members.js'
import {attach, startPrimary, stopServer} from './servers.js'

/** One stop and start of one node. */
export interface Turn {
  member: ObservedNode
  /** What to do while it still runs. */
  before?: Step[]
  /** What to do while it is down. */
  whileDown?: Step[]
  /** Set where `whileDown` changes its settings. A server that then does not start gets the former ones back. */
  changesSettings?: boolean
  /** What shows that a standby is back. By default it must catch up, so that it confirms commits during the next turn. */
  isBack?: Step
}

export interface Roll {
  primary: ObservedNode
  /** In order. A node may have two. */
  turns: readonly Turn[]
  /** Makes the primary's turn a switchover, which must then be the last. Without it the primary restarts in place. */
  handover?: Pick<Move, 'to' | 'bystanders'>
  timeoutMs: number
}

export interface RollingSteps {
  'keep-settings-files': {member: NodeContext}
  /** The primary has no `upstream`. */
  'start-or-undo-settings': {member: NodeContext; upstream: NodeRecord | null; timeoutMs: number}
}

const step = stepsOf<RollingSteps>()

export function rollingRestart(cluster: Observation, roll: Roll): Step[] {
  const {primary, turns, handover} = roll
  return turns.flatMap((turn) => [
    ...(turn.before ?? []),
    ...(handover && turn.member.node.id === primary.node.id
      ? switchOver(cluster, {...handover, from: primary, timeoutMs: roll.timeoutMs}, turn)
      : restartInPlace(cluster, roll, turn)),
  ])
}

/** The one of these standbys that should take over: no cascade, and in the most preferred zone. */
export function successorAmong(standbys: readonly ObservedNode[]): ObservedNode | undefined {
  return standbys.filter((node) => !isCascade(node)).sort((a, b) => a.node.zonePriority - b.node.zonePriority)[0]
}

/** The old primary goes down in a switchover anyway, so it restarts only once. */
function switchOver(cluster: Observation, move: Move, {whileDown = []}: Turn): Step[] {
  // Some engines keep its process running.
  const stop = stopServer(move.from, 'immediate', move.timeoutMs)
  return moveSteps(cluster, {...move, whileDown: whileDown.length > 0 ? [stop, ...whileDown] : []})
}

function restartInPlace(cluster: Observation, roll: Roll, turn: Turn): Step[] {
  const {primary, timeoutMs} = roll
  const {member, whileDown = [], changesSettings, isBack} = turn
  return [
    onlyIf(changesSettings, step('keep-settings-files', `Keep a copy of the settings of ${nameOf(member)}`, {member})),
    onlyIf(member.instance.running, stopServer(member, 'fast', timeoutMs)),
    ...whileDown,
    start(cluster, roll, turn),
    onlyIf(member.node.id !== primary.node.id, isBack ?? catchUp(primary, member, timeoutMs)),
  ]
}

function start(cluster: Observation, {primary, timeoutMs}: Roll, {member, changesSettings, isBack}: Turn): Step {
  const isPrimary = member.node.id === primary.node.id
  if (changesSettings) {
    const upstream = isPrimary ? null : upstreamOf(cluster.record, member.node, primary.node)
    const title = `Start ${nameOf(member)} with the new settings, or else with the former ones`
    return step('start-or-undo-settings', title, {member, upstream, timeoutMs})
  }
  return isPrimary
    ? startPrimary(member, timeoutMs)
    : attach(cluster, asStopped(member), primary.node, {timeoutMs, mustStream: !isBack})
}
