/** Steps that start, stop and connect servers. */
import type {Instance, StopMode} from '../../engine/engine.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {check, inParallel, inSequence, onlyIf, type Step, stepsOf} from '../../plan/step.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import {nodeWithId, type Observation, type ObservedNode} from '../observation.js'
import {followersOf, isCascade, upstreamOf} from '../topology.js'

export interface Attachment {
  member: NodeContext
  upstream: NodeRecord
  /** The upstream, if it must first be told to keep WAL for the node. */
  source?: NodeContext
  isRunning: boolean
  mustStream: boolean
  remedy?: string
  timeoutMs: number
}

export interface ServerSteps {
  'start-primary': {member: NodeContext; timeoutMs: number}
  'stop-server': {member: NodeContext; mode: StopMode; timeoutMs: number}
  'attach-standby': Attachment
  'release-wal': {sources: readonly NodeContext[]; primary: NodeRecord; record: ClusterRecord}
  'check-unseen-servers': {member: NodeContext}
}

const step = stepsOf<ServerSteps>()

export function startPrimary(member: NodeContext, timeoutMs: number): Step {
  return step('start-primary', `Start ${nameOf(member)} as the primary`, {member, timeoutMs})
}

/** A server may answer although its sshd or its agent does not. */
export function checkUnseenServers(cluster: Observation, member: NodeContext): Step {
  const title = `Check that no server is ahead of ${nameOf(member)}`
  return onlyIf(cluster.unreachable.length > 0, check(step('check-unseen-servers', title, {member})))
}

export function stopServer(member: NodeContext, mode: StopMode, timeoutMs: number): Step {
  return step('stop-server', `Stop ${nameOf(member)}`, {member, mode, timeoutMs})
}

/** A primary goes first, so that its standbys receive its last WAL. */
export function stopServers(nodes: readonly ObservedNode[], mode: StopMode, timeoutMs: number): Step {
  const running = nodes.filter(({instance}) => instance.running)
  const stopAll = (role: string): Step =>
    inParallel(running.filter(({instance}) => instance.role === role).map((node) => stopServer(node, mode, timeoutMs)))
  return inSequence([stopAll('primary'), stopAll('standby')])
}

/** One step for each node: all standbys at once, and then all cascades, which need their upstreams. */
export function standbysThenCascades(nodes: readonly ObservedNode[], stepFor: (node: ObservedNode) => Step): Step {
  const standbys = nodes.filter((node) => !isCascade(node))
  return inSequence([inParallel(standbys.map(stepFor)), inParallel(nodes.filter(isCascade).map(stepFor))])
}

/** False for a cascade that has no standby left, on an engine where it cannot follow the primary. */
export function canFollow({record}: Observation, node: NodeRecord, primary: NodeRecord): boolean {
  return !(
    traitsOf(record).repair.hasFixedModes &&
    node.cascadeOf !== null &&
    upstreamOf(record, node, primary).id === primary.id
  )
}

export interface AttachOptions {
  timeoutMs: number
  /** Set where an earlier step has made the upstream keep WAL for the node. */
  isExpected?: boolean
  /** False where the upstream is down, so that there is nothing to wait for. */
  mustStream?: boolean
  /** Added to the error of a node that does not start or does not stream. */
  remedy?: string
}

/** Makes a node stream from the one that it should follow, starting it if it is stopped. */
export function attach(cluster: Observation, member: ObservedNode, primary: NodeRecord, options: AttachOptions): Step {
  const attachment = attachmentOf(cluster, member, primary, options)
  return step('attach-standby', titleOfAttachment(attachment), attachment)
}

export function attachmentOf(
  cluster: Observation,
  member: ObservedNode,
  primary: NodeRecord,
  {timeoutMs, isExpected = false, mustStream = true, remedy}: AttachOptions,
): Attachment {
  const upstream = upstreamOf(cluster.record, member.node, primary)
  const source = mustStream && !isExpected ? nodeWithId(cluster, upstream.id) : undefined
  return {member, upstream, source, isRunning: member.instance.running, mustStream, remedy, timeoutMs}
}

export function titleOfAttachment({member, upstream, isRunning}: Attachment): string {
  return isRunning
    ? `Point ${nameOf(member)} at ${upstream.id}`
    : `Start ${nameOf(member)} as a standby of ${upstream.id}`
}

/** Drops the slots of nodes that follow someone else, since those would hold WAL for ever. */
export function releaseStaleWal({record}: Observation, sources: readonly NodeContext[], primary: NodeRecord): Step {
  return step('release-wal', 'Release WAL that is kept for no follower', {sources, primary, record})
}

export function staleSlots(
  record: ClusterRecord,
  source: NodeRecord,
  {slotIds, followerIds}: Instance,
  primary: NodeRecord,
): number[] {
  // A node that leaves holds no WAL back while it streams, and its slot is for the scale-in to drop.
  const leaving = record.nodes.filter(({id, membership}) => membership === 'leaving' && followerIds.includes(id))
  const users = [...followersOf(record, source, primary), ...leaving]
  return slotIds.filter((id) => !users.some((user) => user.id === id))
}
