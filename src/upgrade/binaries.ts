/** Moves nodes to another build of the same data format. An upgrade and its rollback differ only in the build. */
import {asStopped, type Observation, type ObservedNode} from '../cluster/observation.js'
import {moveSteps} from '../cluster/steps/handover.js'
import {attach, stopServer, stopServers} from '../cluster/steps/servers.js'
import {linkSoftware} from '../cluster/steps/software.js'
import {bringUp} from '../cluster/steps/start.js'
import {endInterruptedHandover} from '../cluster/steps/switchover.js'
import {isCascade} from '../cluster/topology.js'
import {nameOf} from '../engine/member.js'
import {inParallel, inSequence, onlyIf, type Step, step} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import type {Software} from '../state/software.js'
import {isOn, primaryOf} from './state.js'

export interface Move {
  cluster: Observation
  upgrade: Upgrade
  build: Software
  timeoutMs: number
}

/** Stops the nodes that are not on the build yet, and starts all that are stopped. `fit` runs between the two. */
export function allAtOnce(
  {cluster, upgrade, build, timeoutMs}: Move,
  fit: (node: ObservedNode) => Step[] = () => [],
): Step[] {
  const primary = primaryOf(cluster, upgrade)
  const behind = cluster.nodes.filter((node) => !isOn(node, build))
  // With the primary restarted, the standbys that stay up have lost their stream as well.
  const after = {...cluster, nodes: cluster.nodes.map((node) => (behind.includes(node) ? asStopped(node) : node))}
  return [
    stopServers(cluster, behind, 'fast', timeoutMs),
    inParallel(behind.map((node) => inSequence([...fit(node), linkSoftware(node, build)]))),
    ...bringUp(after, primary.node.id, timeoutMs),
  ]
}

/** Standbys one at a time, one switchover, and then the old primary. */
export function rolling(move: Move): Step[] {
  const {upgrade, build, timeoutMs} = move
  const {steps: settling, after: cluster} = move.cluster.record.handover
    ? endInterruptedHandover(move.cluster, timeoutMs)
    : {steps: [], after: move.cluster}
  const primary = primaryOf(cluster, upgrade)
  const standbys = cluster.nodes.filter((node) => node !== primary)
  const [successor] = standbys
    .filter((node) => !isCascade(node))
    .sort((a, b) => a.node.zonePriority - b.node.zonePriority)
  if (!successor) return allAtOnce(move)

  // What an earlier run left stopped comes back before anything else stops.
  const stopped = cluster.nodes.filter((node) => !node.instance.running && !isOn(node, build))
  const behind = standbys.filter((node) => node.instance.running && !isOn(node, build))
  const mustSwitch = !isOn(primary, build) && !stopped.includes(primary)
  const up = (node: ObservedNode): ObservedNode => ({...node, instance: {...node.instance, running: true}})
  const bystanders = standbys.filter((node) => node !== successor).map(up)
  return [
    ...settling,
    inParallel(stopped.map((node) => linkSoftware(node, build))),
    ...bringUp(cluster, primary.node.id, timeoutMs),
    ...standbys
      .filter((node) => !node.instance.running)
      .map((node) => awaitCaughtUp(cluster, primary, node, timeoutMs)),
    ...behind.map((node) => restartStandby({...move, cluster}, node, primary)),
    onlyIf(
      mustSwitch,
      ...moveSteps(cluster, {from: primary, to: successor, bystanders, timeoutMs, whileDown: relink(move, primary)}),
    ),
  ]
}

/** The old primary is down anyway after a handover, so it comes back on the other build and restarts only once. */
function relink({cluster, build, timeoutMs}: Move, node: ObservedNode): Step[] {
  return [stopServer(cluster, node, 'immediate', timeoutMs), linkSoftware(node, build)]
}

export function restartStandby({cluster, build, timeoutMs}: Move, standby: ObservedNode, primary: ObservedNode): Step {
  return inSequence([
    onlyIf(standby.instance.running, stopServer(cluster, standby, 'fast', timeoutMs)),
    linkSoftware(standby, build),
    attach(cluster, asStopped(standby), primary.node, {timeoutMs}),
    awaitCaughtUp(cluster, primary, standby, timeoutMs),
  ])
}

/** Only a standby that has caught up can confirm commits while the next one is down. */
function awaitCaughtUp({engine}: Observation, primary: ObservedNode, standby: ObservedNode, timeoutMs: number): Step {
  return step(`Let ${nameOf(standby)} catch up`, () => engine.replication.awaitCaughtUp(primary, standby, timeoutMs))
}
