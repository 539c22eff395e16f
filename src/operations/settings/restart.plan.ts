/** The order in which nodes restart for settings that need it. */
import type {Drift} from '../../cluster/drift.js'
import {isNormal, limitBelow} from '../../cluster/health.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {handoverChecksIn} from '../../cluster/steps/handover.js'
import {catchUp} from '../../cluster/steps/members.js'
import {rollingRestart, successorAmong, type Turn} from '../../cluster/steps/rolling.js'
import {isCascade} from '../../cluster/topology.js'
import {traitsOf} from '../../engine/traits.js'
import type {Step} from '../../plan/step.js'
import {writeAndReload, writeWhileDown} from './settings.plan.js'

export interface Restarted {
  steps: Step[]
  /** The primary once they have run. */
  primary: ObservedNode
}

/**
 * A standby needs some settings at least as high as its primary. So those that rise go to the standbys first, and those
 * that fall to the primary first. The primary hands its role over rather than restart, where it can go last,
 * but not to a node of `leavingIds`.
 */
export function restartForSettings(
  cluster: Observation,
  primary: ObservedNode,
  drifts: readonly Drift[],
  timeoutMs: number,
  leavingIds: readonly number[] = [],
): Restarted {
  const own = drifts.find(({member}) => member.node.id === primary.node.id)
  const others = drifts
    .filter((drift) => drift !== own)
    .sort((a, b) => Number(isCascade(b.member)) - Number(isCascade(a.member)))
  const turnsOf = (order: Drift[]): Turn[] => order.map((drift) => turnFor(primary, drift, timeoutMs))
  const inPlace = (order: Drift[]): Restarted => ({
    steps: rollingRestart(cluster, {primary, turns: turnsOf(order), timeoutMs}),
    primary,
  })
  if (!own) return inPlace(others)

  const {rising, falling} = movingLimits(own)
  if (falling.length > 0) {
    const raisedOnly = others.map((drift) => withLimitsOf(primary, falling, drift))
    return inPlace([...(rising.length > 0 ? raisedOnly : []), own, ...others])
  }
  const healthy = cluster.nodes.filter((member) => member.node.id !== primary.node.id && isNormal(cluster, member))
  const successor = successorAmong(healthy.filter(({node}) => !leavingIds.includes(node.id)))
  // A setting that no standby has tried is tried where it can still be undone.
  if (!successor || !isTriedOnStandby(own, others, successor)) return inPlace([...others, own])
  const steps = rollingRestart(cluster, {
    primary,
    // Before the handover, so that whoever starts it as a standby starts it with limits that can follow its successor.
    turns: [...turnsOf(others), {member: primary, before: [writeAndReload(own)]}],
    handover: {to: successor, bystanders: healthy.filter((member) => member !== successor)},
    timeoutMs,
  })
  // Also before the first restart, so that a refusal leaves all as it was.
  return {steps: [...(others.length > 0 ? handoverChecksIn(steps) : []), ...steps], primary: successor}
}

function turnFor(primary: ObservedNode, drift: Drift, timeoutMs: number): Turn {
  const {member} = drift
  // A standby must have replayed the primary's new limits before it lowers its own. With lower ones it replays nothing.
  const mustReplay = member.node.id !== primary.node.id && !limitBelow(member, primary)
  return {
    member,
    before: mustReplay ? [catchUp(primary, member, timeoutMs)] : [],
    whileDown: [writeWhileDown(drift)],
    changesSettings: true,
  }
}

function movingLimits({member, restartFor}: Drift): {rising: string[]; falling: string[]} {
  const {configuration, requirements} = traitsOf(member.cluster)
  const {limits} = member.instance
  const wanted = configuration.settingsOf(member)
  const moved = (sign: number): string[] =>
    restartFor.filter(
      (name) =>
        name in limits && Math.sign(Number(wanted[name] ?? requirements.limits[name]) - (limits[name] ?? 0)) === sign,
    )
  return {rising: moved(1), falling: moved(-1)}
}

/** In this run, or in an earlier one that got as far as the primary. */
function isTriedOnStandby(own: Drift, others: readonly Drift[], successor: ObservedNode): boolean {
  const {configuration} = traitsOf(own.member.cluster)
  const wanted = configuration.settingsOf(own.member)
  const agrees = (member: ObservedNode, name: string): boolean =>
    configuration.settingsOf(member)[name] === wanted[name]
  return own.restartFor.every((name) =>
    others.length === 0
      ? agrees(successor, name)
      : others.some(({member, restartFor}) => restartFor.includes(name) && agrees(member, name)),
  )
}

/** The same change, but with these settings kept where the primary has them. */
function withLimitsOf({instance: {limits}}: ObservedNode, names: readonly string[], drift: Drift): Drift {
  const {member} = drift
  const held = Object.fromEntries(names.map((name) => [name, String(limits[name])]))
  return {...drift, member: {...member, node: {...member.node, settings: {...member.node.settings, ...held}}}}
}
