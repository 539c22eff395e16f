/** An upgrade that makes a new database beside the old files. It takes no writes until it is committed. */
import {asEmptied, asStopped, nodeWithId, type ObservedNode} from '../cluster/observation.js'
import {requireNotBehind} from '../cluster/primary-choice.js'
import {makeStandby} from '../cluster/steps/new-standby.js'
import {standbysThenCascades, startPrimary, stopServers} from '../cluster/steps/servers.js'
import {linkSoftware} from '../cluster/steps/software.js'
import {bringUp} from '../cluster/steps/start.js'
import {nameOf, type NodeContext} from '../engine/member.js'
import {destructive, inParallel, inSequence, onlyIf, type Step, stepsOf} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {isOn, primaryOf, type Transition} from './state.js'

export interface CopySteps {
  'rehearse-conversion': {member: NodeContext; upgrade: Upgrade}
  'convert-database': {member: NodeContext; upgrade: Upgrade}
  'rebuild-statistics': {member: NodeContext}
  'set-old-files-aside': {member: NodeContext}
  'restore-own-settings': {member: NodeContext}
  'restore-old-files': {member: NodeContext}
  'set-converted-data-aside': {member: NodeContext}
  'retell-members': {members: NodeContext[]}
  /** `members` are the nodes in reach. */
  'compare-old-files': {members: NodeContext[]; primaryId: number}
  'commit-conversion': {member: NodeContext}
}

const step = stepsOf<CopySteps>()

export function rehearse(member: NodeContext, upgrade: Upgrade): Step {
  return step('rehearse-conversion', 'Rehearse the conversion', {member, upgrade})
}

/** A node's link is switched only after its old files are aside, so the link tells how far the node has come. */
export function upgradeByCopy({cluster, upgrade, timeoutMs}: Transition): Step[] {
  const primary = primaryOf(cluster, upgrade)
  requireNotBehind(cluster, primary, 'upgrade-rollback')
  const behind = cluster.nodes.filter((node) => !isOn(node, upgrade.to))
  const standbys = cluster.nodes.filter((node) => node !== primary)
  const remake = (member: ObservedNode): Step => {
    const isBehind = behind.includes(member)
    return inSequence([
      onlyIf(
        isBehind,
        step('set-old-files-aside', `Set the old files of ${nameOf(member)} aside`, {member}),
        linkSoftware(member, upgrade.to),
      ),
      makeStandby(cluster, isBehind ? asEmptied(member) : member, {
        primary: primary.node,
        timeoutMs,
        configure: step('restore-own-settings', `Give ${nameOf(member)} its own settings again`, {member}),
      }),
    ])
  }
  return [
    stopServers(behind, 'fast', timeoutMs),
    onlyIf(
      behind.includes(primary),
      step('convert-database', `Convert the database on ${nameOf(primary)}`, {member: primary, upgrade}),
      linkSoftware(primary, upgrade.to),
    ),
    onlyIf(behind.includes(primary) || !primary.instance.answering, startPrimary(primary, timeoutMs)),
    step('rebuild-statistics', 'Rebuild the statistics', {member: primary}),
    standbysThenCascades(standbys, remake),
  ]
}

/** `emptied` are the nodes that have lost their old files. What they have instead is kept. */
export function rollBackCopy({cluster, upgrade, timeoutMs}: Transition, emptied: readonly ObservedNode[]): Step[] {
  const {primaryId} = upgrade
  const moved = cluster.nodes.filter((node) => !isOn(node, upgrade.from) || emptied.includes(node))
  const restored = (node: ObservedNode): ObservedNode =>
    node.instance.running && !moved.includes(node)
      ? node
      : {...node, instance: {...asStopped(node).instance, data: 'whole'}}
  const restore = (member: ObservedNode): Step =>
    inSequence([
      emptied.includes(member)
        ? destructive(step('set-converted-data-aside', `Set the data of ${nameOf(member)} aside`, {member}))
        : restoreOldFiles(member),
      onlyIf(moved.includes(member), linkSoftware(member, upgrade.from)),
    ])
  const after = {...cluster, nodes: cluster.nodes.filter((node) => !emptied.includes(node)).map(restored)}
  // The old files could not be seen before. If the primary's are behind, a failover must be free to follow.
  const compare = step(
    'compare-old-files',
    `Check that no standby is ahead of ${primaryId}, or end the rollback here`,
    {
      members: cluster.nodes,
      primaryId,
    },
  )
  return [
    // The new files are about to be deleted, so there is nothing to flush.
    stopServers(moved, 'immediate', timeoutMs),
    inParallel(cluster.nodes.map(restore)),
    // The old files may name a node that has been removed since.
    step('retell-members', 'Tell the nodes who the members are', {members: after.nodes}),
    // Only a failover makes another node the primary.
    ...(nodeWithId(after, primaryId) ? [compare, ...bringUp(after, primaryId, timeoutMs)] : []),
  ]
}

/** It deletes the converted database. */
export function restoreOldFiles(member: NodeContext): Step {
  return destructive(step('restore-old-files', `Put the old files of ${nameOf(member)} back`, {member}))
}

export function commitConversion(member: NodeContext): Step {
  return destructive(step('commit-conversion', `Allow writes on ${nameOf(member)}, and delete its old files`, {member}))
}
