/** The fence of a failover, and its choice of the new primary. */
import {commandFor, type Observed, type ObservedCluster} from '../cluster/observe.js'
import {withMembership} from '../cluster/steps/members.js'
import {isVoter, nameOf} from '../engine/member.js'
import {failure, messageOf} from '../errors.js'
import type {NodeRecord} from '../state/record.js'
import {riskOf} from './fence.js'

export interface Election {
  force: boolean
  timeoutMs: number
  /** Ranks a node's zone. Where the engine can catch the best one up, that one is chosen over the furthest. */
  rankOf?: (node: NodeRecord) => number
}

/** WAL is compared only after the standbys are detached, since until then it can still grow. */
export async function elect(
  cluster: ObservedCluster,
  standbys: Observed[],
  target: Observed | null,
  {force, timeoutMs, rankOf}: Election,
): Promise<void> {
  const {engine, registry, record} = cluster
  const kept = record.nodes.filter(
    (node) => node.cascadeOf !== null || standbys.some((standby) => standby.node.id === node.id),
  )
  const results = await Promise.allSettled(
    standbys.map(async (member) => {
      const end = await engine.repair.detach(member, kept, timeoutMs)
      return {member, end, generation: (await engine.server.probe(member)).generation}
    }),
  )
  const detached = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []))
  const rank = ({member: {node}}: {member: Observed}): number => rankOf?.(node) ?? node.zonePriority
  const [furthest] = detached.sort((a, b) => Number(b.end - a.end) || rank(a) - rank(b))
  const failures = results.flatMap((result) => (result.status === 'rejected' ? [messageOf(result.reason)] : []))
  const risk = riskOf(
    cluster,
    detached.map(({member}) => member.node.id),
  )
  if (!furthest || (risk && !force))
    throw failure('FAILOVER_UNSAFE', [...failures, `Nothing was promoted: ${risk ?? 'no standby is left'}.`].join('\n'))
  const stray = detached.find(({generation}) => generation > furthest.generation)
  if (stray)
    throw failure(
      'STANDBYS_DIVERGED',
      `Node ${furthest.member.node.id} has the most WAL, but node ${stray.member.node.id} has seen a later promotion.`,
      'Stop the host of the one whose data is wrong.',
    )

  const [best] = rankOf && !engine.repair.hasFixedModes ? [...detached].sort((a, b) => rank(a) - rank(b)) : detached
  const chosen = target ? detached.find(({member}) => member === target) : best
  if (!chosen) throw failure('TARGET_UNFIT', failures.join('\n'))
  if (chosen.end < furthest.end) await catchUpFrom(cluster, chosen.member, furthest.member, furthest.end, timeoutMs)
  const out = record.nodes.filter((node) => isVoter(node) && !detached.some(({member}) => member.node.id === node.id))
  const nodes = withMembership(
    record.nodes,
    out.map(({id}) => id),
    'fenced',
  )
  await registry.save({nodes, failover: {to: chosen.member.node.id}, failovers: record.failovers + 1, handover: null})
}

async function catchUpFrom(
  cluster: ObservedCluster,
  behind: Observed,
  ahead: Observed,
  end: bigint,
  timeoutMs: number,
): Promise<void> {
  const {repair, replication} = cluster.engine
  if (repair.hasFixedModes) {
    const hint = `Nothing was promoted. Run this instead: ${commandFor(cluster, `failover -i ${ahead.node.id}`)}`
    throw failure(
      'TARGET_BEHIND',
      `Node ${nameOf(behind)} has less WAL than ${nameOf(ahead)}, and cannot get it from a standby.`,
      hint,
    )
  }
  await replication.keepWalFor(ahead, [behind.node])
  await replication.follow(behind, ahead.node)
  await repair.awaitPosition(behind, end, timeoutMs)
}
