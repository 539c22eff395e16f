/** Moves nodes to another build of the same data format. An upgrade and its rollback differ only in the build. */
import {noPrimary} from '../cluster/guards.js'
import {asRunning, asStopped, commandFor, type ObservedNode} from '../cluster/observation.js'
import {catchUp} from '../cluster/steps/members.js'
import {rollingRestart, successorAmong, type Turn} from '../cluster/steps/rolling.js'
import {attach, stopServers} from '../cluster/steps/servers.js'
import {linkSoftware} from '../cluster/steps/software.js'
import {bringUp} from '../cluster/steps/start.js'
import {endInterruptedHandover} from '../cluster/steps/switchover.js'
import {nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import {inParallel, inSequence, type Step} from '../plan/step.js'
import type {Software} from '../state/software.js'
import {isOn, primaryOf, type Transition} from './state.js'

export function switchBinaries(transition: Transition): Step[] {
  return transition.upgrade.method === 'rolling' ? oneAtATime(transition) : allAtOnce(transition)
}

/** Stops the nodes that are not on the build yet, and starts all that are stopped. `fit` runs between the two. */
export function allAtOnce(
  {cluster, upgrade, build, timeoutMs}: Transition,
  fit: (node: ObservedNode) => Step[] = () => [],
): Step[] {
  const primary = primaryOf(cluster, upgrade)
  const behind = cluster.nodes.filter((node) => !isOn(node, build))
  // With the primary restarted, the standbys that stay up have lost their stream as well.
  const after = {...cluster, nodes: cluster.nodes.map((node) => (behind.includes(node) ? asStopped(node) : node))}
  return [
    stopServers(behind, 'fast', timeoutMs),
    inParallel(behind.map((node) => inSequence([...fit(node), linkSoftware(node, build)]))),
    ...bringUp(after, primary.node.id, timeoutMs),
  ]
}

/** Standbys one at a time, one switchover, and then the old primary. */
function oneAtATime(transition: Transition): Step[] {
  const {upgrade, build, timeoutMs} = transition
  const {steps: settling, after: cluster} = transition.cluster.record.handover
    ? endInterruptedHandover(transition.cluster, timeoutMs)
    : {steps: [], after: transition.cluster}
  const primary = primaryOf(cluster, upgrade)
  const standbys = cluster.nodes.filter((node) => node !== primary)
  const successor = successorAmong(standbys)
  if (!successor) return allAtOnce(transition)

  // What an earlier run left stopped comes back before anything else stops.
  const stopped = cluster.nodes.filter((node) => !node.instance.running && !isOn(node, build))
  const behind = [...standbys, primary].filter((node) => node.instance.running && !isOn(node, build))
  return [
    ...settling,
    inParallel(stopped.map((node) => linkSoftware(node, build))),
    ...bringUp(cluster, primary.node.id, timeoutMs),
    ...standbys.filter((node) => !node.instance.running).map((node) => catchUp(primary, node, timeoutMs)),
    ...rollingRestart(cluster, {
      primary,
      turns: behind.map((node) => turnTo(build, node)),
      handover: {to: successor, bystanders: standbys.filter((node) => node !== successor).map(asRunning)},
      timeoutMs,
    }),
  ]
}

/** For an operator who upgrades node by node. */
export function oneStandby({cluster, upgrade, build, timeoutMs}: Transition, standby: ObservedNode): Step[] {
  const primary = primaryOf(cluster, upgrade)
  if (standby === primary && !isOn(standby, build)) {
    const hint = `Upgrade a standby, and move the primary there with ${commandFor(cluster, 'switchover -H HOST')}. Or use --rolling.`
    throw refusal('IS_PRIMARY', `Node ${nameOf(standby)} is the primary.`, hint)
  }
  if (!primary.instance.answering) throw noPrimary(cluster)
  if (!isOn(standby, build)) return rollingRestart(cluster, {primary, turns: [turnTo(build, standby)], timeoutMs})
  return standby.instance.running ? [] : [attach(cluster, standby, primary.node, {timeoutMs})]
}

function turnTo(build: Software, member: ObservedNode): Turn {
  return {member, whileDown: [linkSoftware(member, build)]}
}
