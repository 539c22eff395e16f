/** The second half of a restore: the copy becomes the primary, and the standbys are copied again. */
import {requireReachable} from '../../cluster/guards.js'
import {
  asEmptied,
  type Observation,
  type ObservedNode,
  withRecord,
  workingPrimaries,
} from '../../cluster/observation.js'
import {asJoined} from '../../cluster/provision/projection.js'
import {firstQuorum} from '../../cluster/quorum/settled.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {saveRecordWithFiles} from '../../cluster/steps/integration.js'
import {makeStandby} from '../../cluster/steps/new-standby.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {standbysThenCascades, startPrimary, stopServers} from '../../cluster/steps/servers.js'
import {activateServices} from '../../cluster/steps/services.js'
import {requireNode} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {policyOf} from '../../engine/node/archive.js'
import {destructive, inParallel, inSequence, onlyIf, type Step, stepsOf} from '../../plan/step.js'
import {archiveLeftWal, connectRepository} from '../../repository/steps.js'
import type {ClusterRecord, NodeRecord, Restore} from '../../state/record.js'
import {tablespacesAmong} from './locations.js'

/** How far a restore has come. */
export interface Progress {
  /** Whether the copy has reached its target, and so is ready or already in place. */
  hasCopy: boolean
  isPlaced: boolean
  /** The nodes whose old data is out of the way. */
  asideIds: number[]
  /** Whether every node is known to reach the repository. */
  hasAccess?: boolean
}

export interface TakeOverSteps {
  'set-old-data-aside': {member: NodeContext; stamp: string}
  'place-restored-copy': {member: NodeContext; restore: Restore; timeoutMs: number}
  'put-back-node-settings': {member: NodeContext}
  /** It also makes the directories for the standbys' tablespaces. */
  'renew-replication-password': {primary: NodeContext; standbys: NodeContext[]; tablespaces: string[]}
}

const step = stepsOf<TakeOverSteps>()

export function leaveOldData(
  cluster: Observation,
  restore: Restore,
  asideIds: readonly number[],
  timeoutMs: number,
): Step[] {
  const {record} = cluster
  const old = cluster.nodes.filter(({node}) => !asideIds.includes(node.id))
  const isRecorded =
    record.restore?.state === 'switching' && record.restore.stamp === restore.stamp && !record.restore.canCancel
  const [primary, rival] = workingPrimaries(cluster)
  const takingOver: Restore = {...restore, state: 'switching', canCancel: false}
  const setAside = (member: NodeContext): Step =>
    destructive(
      step('set-old-data-aside', `Set the old data of ${nameOf(member)} aside`, {member, stamp: restore.stamp}),
    )
  return [
    onlyIf(!isRecorded, destructive(saveRecordWithFiles('Record that the restore takes over', {restore: takingOver}))),
    stopServers(old, 'fast', timeoutMs),
    ...(primary && !rival && old.includes(primary) ? [archiveLeftWal(primary)] : []),
    inParallel(old.map(setAside)),
  ]
}

export function takeOver(
  seen: Observation,
  restore: Restore,
  {isPlaced, asideIds, hasAccess}: Omit<Progress, 'hasCopy'>,
  timeoutMs: number,
): Step[] {
  const changes = newHistory(seen, restore)
  const emptied = (member: ObservedNode): ObservedNode =>
    asideIds.includes(member.node.id) ? member : asEmptied(member)
  const cluster = withRecord({...seen, nodes: seen.nodes.map(emptied)}, {...seen.record, ...changes})
  const primary = nodeOfCopy(cluster, restore)
  const standbys = cluster.nodes.filter((node) => node !== primary)
  const place = step('place-restored-copy', `Put the copy in place on ${nameOf(primary)}`, {
    member: primary,
    restore,
    timeoutMs,
  })
  const logins = {primary, standbys, tablespaces: tablespacesAmong(restore.places)}
  return [
    saveRecord('Record that a new history begins', changes),
    inParallel([connectRepository(cluster, hasAccess), onlyIf(!isPlaced, destructive(place))]),
    onlyIf(!primary.instance.answering, restoreOwnSettings(primary), startPrimary(primary, timeoutMs)),
    inParallel([
      inSequence(activateServices(cluster, primary)),
      inSequence([
        step('renew-replication-password', "Renew the replication account's password", logins),
        standbysThenCascades(standbys, (node) =>
          makeStandby(cluster, node, {primary: primary.node, timeoutMs, configure: restoreOwnSettings(node)}),
        ),
        confirm({primary, normal: cluster.nodes}),
      ]),
    ]),
    saveRecordWithFiles('Record that the restore is complete', {restore: null}),
  ]
}

/** The cluster as it should be once `takeOver` has run. */
export function asRestored(cluster: Observation, restore: Restore): Observation {
  const restored = withRecord(cluster, {...cluster.record, ...newHistory(cluster, restore), restore: null})
  return asJoined(restored, restored.nodes, restore.nodeId)
}

/** Every node that takes part is a member again, and the others are fenced. */
function newHistory({record, nodes}: Observation, restore: Restore): Partial<ClusterRecord> {
  const isPresent = (id: number): boolean => nodes.some(({node}) => node.id === id)
  const renewed = (node: NodeRecord): NodeRecord => {
    const next: NodeRecord = {...node, membership: isPresent(node.id) ? 'member' : 'fenced', mayBeAhead: true}
    delete next.movedBy
    if (isPresent(node.id)) delete next.mayBeAhead
    return next
  }
  // The record of a fenced node must never outrank this one.
  const term = Math.max(record.claimed, record.term) + 1
  const changes = {
    ...(!record.nodes.every(({id}) => isPresent(id)) && {term, claimed: term, failovers: record.failovers + 1}),
    backup: {...policyOf(record), history: restore.nextHistory},
    nodes: record.nodes.map(renewed),
    handover: null,
    failover: null,
  }
  return {...changes, quorum: firstQuorum({...record, ...changes}, restore.nodeId)}
}

function restoreOwnSettings(member: NodeContext): Step {
  return step('put-back-node-settings', `Give ${nameOf(member)} its own settings again`, {member})
}

export function nodeOfCopy(cluster: Observation, {nodeId}: Restore): ObservedNode {
  return requireReachable(cluster, requireNode(cluster.record, {id: nodeId}))
}
