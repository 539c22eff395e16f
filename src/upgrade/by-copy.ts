/** An upgrade that makes a new database beside the old files. It takes no writes until it is committed. */
import {asEmptied, asStopped, nodeWithId, type Observation, type ObservedNode} from '../cluster/observation.js'
import {observeNodes} from '../cluster/observe.js'
import {aheadOf, requireNotBehind} from '../cluster/primary-choice.js'
import {tellMembers} from '../cluster/steps/members.js'
import {makeStandby} from '../cluster/steps/new-standby.js'
import {standbysThenCascades, startPrimary, stopServers} from '../cluster/steps/servers.js'
import {linkSoftware} from '../cluster/steps/software.js'
import {bringUp} from '../cluster/steps/start.js'
import {nameOf} from '../engine/member.js'
import {markIfEmpty, moveDataAside} from '../engine/node/rebuilding.js'
import type {CopyConversion} from '../engine/upgrading.js'
import {runInside} from '../plan/runner.js'
import {inParallel, inSequence, onlyIf, type Step, step} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {newStamp} from '../text.js'
import type {Move} from './binaries.js'
import {isOn, primaryOf, recordRollback} from './state.js'

/** A node's link is switched only after its old files are aside, so the link tells how far the node has come. */
export function upgradeByCopy({cluster, upgrade, timeoutMs}: Move, conversion: CopyConversion): Step[] {
  const primary = primaryOf(cluster, upgrade)
  requireNotBehind(cluster, primary, 'upgrade-rollback')
  const behind = cluster.nodes.filter((node) => !isOn(node, upgrade.to))
  const standbys = cluster.nodes.filter((node) => node !== primary)
  const remake = (standby: ObservedNode): Step => {
    const isBehind = behind.includes(standby)
    const keepOwnFiles = step(`Give ${nameOf(standby)} its own settings again`, () => conversion.keepOwnFiles(standby))
    return inSequence([
      onlyIf(
        isBehind,
        step(`Set the old files of ${nameOf(standby)} aside`, () => conversion.setAside(standby)),
        linkSoftware(standby, upgrade.to),
      ),
      makeStandby(cluster, isBehind ? asEmptied(standby) : standby, {
        primary: primary.node,
        timeoutMs,
        configure: keepOwnFiles,
      }),
    ])
  }
  return [
    stopServers(cluster, behind, 'fast', timeoutMs),
    onlyIf(
      behind.includes(primary),
      step(`Convert the database on ${nameOf(primary)}`, () => conversion.convert(primary, upgrade)),
      linkSoftware(primary, upgrade.to),
    ),
    onlyIf(behind.includes(primary) || !primary.instance.answering, startPrimary(cluster, primary, timeoutMs)),
    step('Rebuild the statistics', () => conversion.rebuildStatistics(primary)),
    standbysThenCascades(standbys, remake),
  ]
}

/** `emptied` are the nodes that have lost their old files. What they have instead is kept. */
export function rollBackCopy(
  {cluster, upgrade, timeoutMs}: Move,
  conversion: CopyConversion,
  emptied: readonly ObservedNode[],
): Step[] {
  const moved = cluster.nodes.filter((node) => !isOn(node, upgrade.from) || emptied.includes(node))
  const restored = (node: ObservedNode): ObservedNode =>
    node.instance.running && !moved.includes(node)
      ? node
      : {...node, instance: {...asStopped(node).instance, data: 'whole'}}
  const restore = (node: ObservedNode): Step =>
    inSequence([
      emptied.includes(node)
        ? step(`Set the data of ${nameOf(node)} aside`, async () => {
            await markIfEmpty(node)
            await moveDataAside(node, newStamp())
            await conversion.restore(node)
          })
        : step(`Put the old files of ${nameOf(node)} back`, () => conversion.restore(node)),
      onlyIf(moved.includes(node), linkSoftware(node, upgrade.from)),
    ])
  const after = {...cluster, nodes: cluster.nodes.filter((node) => !emptied.includes(node)).map(restored)}
  return [
    // The new files are about to be deleted, so there is nothing to flush.
    stopServers(cluster, moved, 'immediate', timeoutMs),
    inParallel(cluster.nodes.map(restore)),
    // The old files may name a node that has been removed since.
    step('Tell the nodes who the members are', () => tellMembers(cluster, after.nodes)),
    // Only a failover makes another node the primary.
    ...(nodeWithId(after, upgrade.primaryId)
      ? [compareOldFiles(cluster, upgrade), ...bringUp(after, upgrade.primaryId, timeoutMs)]
      : []),
  ]
}

/** They could not be seen before. If the primary's are behind, the rollback ends here, so that a failover can follow. */
function compareOldFiles(cluster: Observation, {primaryId}: Upgrade): Step {
  return step(`Check that no standby is ahead of ${primaryId}`, async (context) => {
    const seen = await observeNodes(cluster.registry)
    const primary = nodeWithId(seen, primaryId)
    if (!primary || !aheadOf(seen, primary)) return
    await runInside([recordRollback(cluster)], context)
    requireNotBehind(seen, primary)
  })
}
