/** Steps that start, stop and connect servers. */
import type {Instance, StopMode} from '../../engine/engine.js'
import {type Member, nameOf, replicationName} from '../../engine/member.js'
import {failure, PtkError} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {inParallel, inSequence, type Step, step} from '../../plan/step.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import {nodeWithId, type Observation, type ObservedNode} from '../observation.js'
import {followersOf, isCascade, upstreamOf} from '../topology.js'

export function startPrimary({engine}: Observation, member: Member, timeoutMs: number): Step {
  return step(`Start ${nameOf(member)} as the primary`, () => engine.server.startPrimary(member, timeoutMs))
}

export function stopServer({engine}: Observation, member: Member, mode: StopMode, timeoutMs: number): Step {
  return step(`Stop ${nameOf(member)}`, () => engine.server.stop(member, mode, timeoutMs))
}

/** A primary goes first, so that its standbys receive its last WAL. */
export function stopServers(
  cluster: Observation,
  nodes: readonly ObservedNode[],
  mode: StopMode,
  timeoutMs: number,
): Step {
  const running = nodes.filter(({instance}) => instance.running)
  const stopAll = (role: string): Step =>
    inParallel(
      running.filter(({instance}) => instance.role === role).map((node) => stopServer(cluster, node, mode, timeoutMs)),
    )
  return inSequence([stopAll('primary'), stopAll('standby')])
}

/** One step for each node: all standbys at once, and then all cascades, which need their upstreams. */
export function standbysThenCascades(nodes: readonly ObservedNode[], stepFor: (node: ObservedNode) => Step): Step {
  const standbys = nodes.filter((node) => !isCascade(node))
  return inSequence([inParallel(standbys.map(stepFor)), inParallel(nodes.filter(isCascade).map(stepFor))])
}

/** False for a cascade that has no standby left, on an engine where it cannot follow the primary. */
export function canFollow({engine, record}: Observation, node: NodeRecord, primary: NodeRecord): boolean {
  return !(
    engine.repair.hasFixedModes &&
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
  /** Gives the pointing at the upstream, if an earlier step has begun it. */
  begun?: () => Promise<void> | undefined
  /** Added to the error of a node that does not start or does not stream. */
  remedy?: string
}

/** Makes a node stream from the one that it should follow, starting it if it is stopped. */
export function attach(
  cluster: Observation,
  follower: ObservedNode,
  primary: NodeRecord,
  options: AttachOptions,
): Step {
  const {replication, server} = cluster.engine
  const {timeoutMs, isExpected = false, mustStream = true, remedy} = options
  const upstream = upstreamOf(cluster.record, follower.node, primary)
  const source = nodeWithId(cluster, upstream.id)
  const {running} = follower.instance
  const title = running
    ? `Point ${nameOf(follower)} at ${upstream.id}`
    : `Start ${nameOf(follower)} as a standby of ${upstream.id}`
  return step(title, async () => {
    if (source && mustStream && !isExpected) await replication.keepWalFor(source, [follower.node])
    try {
      if (running) await (options.begun?.() ?? replication.follow(follower, upstream))
      else await server.startStandby(follower, upstream, timeoutMs)
      if (mustStream) await replication.awaitStreaming(follower, upstream, timeoutMs)
    } catch (error) {
      if (!remedy || !(error instanceof PtkError) || !['START_FAILED', 'COMMAND_FAILED'].includes(error.code))
        throw error
      throw failure(error.code, error.message, `${error.hint}\n${remedy}`.trim()).with(error.details)
    }
  })
}

/** Drops the slots of nodes that follow someone else, since those would hold WAL for ever. */
export function releaseStaleWal(cluster: Observation, sources: readonly Member[], primary: NodeRecord): Step {
  const {record, engine} = cluster
  return step('Release WAL that is kept for no follower', async () => {
    const release = async (source: Member): Promise<void> => {
      const stale = staleSlots(record, source.node, await engine.server.probe(source), primary)
      if (stale.length > 0)
        await engine.replication.dropSlots(
          source,
          stale.map((id) => replicationName({id})),
        )
    }
    await allSettled(sources.map(release))
  })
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
