/** Puts settings that need a restart into force, one node at a time. */
import {checkHandover} from '../../cluster/checks/handover.js'
import {isNormal, limitBelow} from '../../cluster/health.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {moveSteps} from '../../cluster/steps/handover.js'
import {isCascade, upstreamOf} from '../../cluster/topology.js'
import {nameOf, siteFile} from '../../engine/member.js'
import {failure, PtkError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {onlyIf, type Step, step} from '../../plan/step.js'
import {type Drift, writeAndReload, writeDrift} from './drift.js'

/**
 * A standby needs some settings at least as high as its primary. So those that rise go to the standbys first, and those
 * that fall to the primary first. The primary hands its role over rather than restart, where it can go last.
 */
export function rollingRestart(
  cluster: Observation,
  primary: ObservedNode,
  drifts: readonly Drift[],
  timeoutMs: number,
): Step[] {
  const own = drifts.find(({member}) => member === primary)
  const others = drifts
    .filter((drift) => drift !== own)
    .sort((a, b) => Number(isCascade(b.member)) - Number(isCascade(a.member)))
  const restart = (drift: Drift): Step => restartWith(cluster, primary, drift, timeoutMs)
  if (!own) return others.map(restart)

  const {limits} = primary.instance
  const wanted = cluster.engine.configuration.settingsOf(primary)
  const moved = (sign: number): string[] =>
    own.restartFor.filter(
      (name) =>
        name in limits &&
        Math.sign(Number(wanted[name] ?? cluster.engine.requirements.limits[name]) - (limits[name] ?? 0)) === sign,
    )
  const falling = moved(-1)
  if (falling.length > 0) {
    const raisedOnly = (drift: Drift): Drift => holding(drift, falling, limits)
    return [...(moved(1).length > 0 ? others.map(raisedOnly).map(restart) : []), restart(own), ...others.map(restart)]
  }
  const healthy = cluster.nodes.filter((node) => node !== primary && isNormal(cluster, node))
  const [successor] = healthy
    .filter((node) => !isCascade(node))
    .sort((a, b) => a.node.zonePriority - b.node.zonePriority)
  // A setting that no standby has tried is tried where it can still be undone.
  const isTried = own.restartFor.every((name) =>
    others.some(
      ({member, restartFor}) =>
        restartFor.includes(name) && cluster.engine.configuration.settingsOf(member)[name] === wanted[name],
    ),
  )
  const wasTriedEarlier =
    others.length === 0 &&
    successor !== undefined &&
    own.restartFor.every((name) => cluster.engine.configuration.settingsOf(successor)[name] === wanted[name])
  if (!successor || !(isTried || wasTriedEarlier)) return [...others.map(restart), restart(own)]
  const bystanders = healthy.filter((node) => node !== successor)
  const move = {from: primary, to: successor, bystanders, timeoutMs}
  return [
    // Also before the first restart, so that a refusal leaves all as it was.
    onlyIf(others.length > 0, checkHandover(cluster, move)),
    ...others.map(restart),
    // Before the handover, so that whoever starts it as a standby starts it with limits that can follow its successor.
    writeAndReload(cluster, own),
    ...moveSteps(cluster, move),
  ]
}

/** The same change, but with these settings kept where the primary has them. */
function holding(drift: Drift, names: string[], limits: Record<string, number>): Drift {
  const {member} = drift
  const held = Object.fromEntries(names.map((name) => [name, String(limits[name])]))
  return {...drift, member: {...member, node: {...member.node, settings: {...member.node.settings, ...held}}}}
}

function restartWith(cluster: Observation, primary: ObservedNode, drift: Drift, timeoutMs: number): Step {
  const {server, replication, configuration} = cluster.engine
  const {member} = drift
  const {node, site} = member
  const isPrimary = node.id === primary.node.id
  const start = (): Promise<void> =>
    isPrimary
      ? server.startPrimary(member, timeoutMs)
      : server.startStandby(member, upstreamOf(cluster.record, node, primary.node), timeoutMs)
  const undo = siteFile(node, 'settings-before')
  return step(`Restart ${nameOf(member)} with the new settings`, async () => {
    // A standby must have replayed the primary's new limits before it lowers its own. With lower ones it replays nothing.
    if (!isPrimary && !limitBelow(member, primary)) await replication.awaitCaughtUp(primary, member, timeoutMs)
    await site.change(sh`mkdir -p ${undo}; cd ${node.dirs.data}; cp ${configuration.files} ${undo}`)
    await server.stop(member, 'fast', timeoutMs)
    await writeDrift(cluster, drift)
    try {
      await start()
    } catch (error) {
      if (!(error instanceof PtkError) || error.code !== 'START_FAILED') throw error
      await server.stop(member, 'immediate', timeoutMs)
      await site.change(sh`cd ${undo}; cp ${configuration.files} ${node.dirs.data}`)
      await start()
      throw failure(
        error.code,
        `${error.message}\nThe change was undone there, and the node runs again.`,
        'Mend the spec.',
      )
    }
    if (!isPrimary) await replication.awaitCaughtUp(primary, member, timeoutMs)
  })
}
