/** The fence of a failover, and its choice of the new primary. */
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {Election} from '../../cluster/quorum/election.js'
import {nameOf} from '../../engine/member.js'
import {failure, messageOf} from '../../errors.js'
import type {NodeRecord} from '../../state/record.js'

export interface ElectionOptions {
  force: boolean
  timeoutMs: number
  /** Ranks a node's zone. Where the engine can catch the best one up, that one is chosen over the furthest. */
  rankOf?: (node: NodeRecord) => number
}

interface Detached {
  member: ObservedNode
  end: bigint
  generation: number
}

/** WAL is compared only after the standbys are detached, since until then it can still grow. */
export async function elect(
  cluster: Observation,
  standbys: [ObservedNode, ...ObservedNode[]],
  target: ObservedNode | null,
  {force, timeoutMs, rankOf}: ElectionOptions,
): Promise<void> {
  const {engine, record} = cluster
  const election = new Election(cluster, standbys, force)
  await election.claim()
  const claimed = standbys.filter(({node}) => election.includes(node.id))
  const kept = record.nodes.filter((node) => node.cascadeOf !== null || election.includes(node.id))
  const results = await Promise.allSettled(
    claimed.map(async (member): Promise<Detached> => {
      const end = await engine.repair.detach(member, kept, timeoutMs)
      return {member, end, generation: (await engine.server.probe(member)).generation}
    }),
  )
  const detached = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []))
  const failures = results.flatMap((result) => (result.status === 'rejected' ? [messageOf(result.reason)] : []))
  election.keepOnly(
    detached.map(({member}) => member.node.id),
    failures,
  )

  const rank = ({member: {node}}: Detached): number => rankOf?.(node) ?? node.zonePriority
  const furthest = furthestOf(cluster, detached, rank)
  const [best] =
    rankOf && !engine.repair.hasFixedModes
      ? detached
          .filter(({generation}) => generation === furthest.generation)
          .sort((a, b) => rank(a) - rank(b) || Number(b.end - a.end))
      : [furthest]
  const chosen = target ? detached.find(({member}) => member === target) : best
  if (!chosen) throw failure('TARGET_UNFIT', failures.join('\n'))
  // On an earlier timeline, its position says nothing of what it has.
  if (chosen.generation < furthest.generation && (hasPromotionOpen(cluster) || chosen.end >= furthest.end))
    throw targetBehind(cluster, chosen.member, furthest.member)
  if (chosen.end < furthest.end) await catchUpFrom(cluster, chosen.member, furthest.member, furthest.end, timeoutMs)
  await election.record(chosen.member.node)
}

/** Whether ptk itself may have promoted a node that only some standbys follow yet. */
function hasPromotionOpen({record}: Observation): boolean {
  return new Set(record.quorum?.rules.map(({primary}) => primary)).size > 1
}

function furthestOf(cluster: Observation, detached: readonly Detached[], rank: (each: Detached) => number): Detached {
  const byEnd = [...detached].sort((a, b) => Number(b.end - a.end) || b.generation - a.generation || rank(a) - rank(b))
  const [furthest] = byEnd as [Detached]
  const latest = byEnd.reduce((best, each) => (each.generation > best.generation ? each : best))
  // What lies beyond such a promotion on the earlier timeline was never acknowledged.
  if (latest === furthest || hasPromotionOpen(cluster)) return latest
  throw failure(
    'STANDBYS_DIVERGED',
    `Node ${furthest.member.node.id} has the most WAL, but node ${latest.member.node.id} has seen a later promotion.`,
    'Stop the host of the one whose data is wrong.',
  )
}

function targetBehind(cluster: Observation, behind: ObservedNode, ahead: ObservedNode): Error {
  return failure(
    'TARGET_BEHIND',
    `Node ${nameOf(behind)} has less WAL than ${nameOf(ahead)}, and cannot get it from a standby.`,
    `Nothing was promoted. Run this instead: ${commandFor(cluster, `failover -i ${ahead.node.id}`)}`,
  )
}

async function catchUpFrom(
  cluster: Observation,
  behind: ObservedNode,
  ahead: ObservedNode,
  end: bigint,
  timeoutMs: number,
): Promise<void> {
  const {repair, replication} = cluster.engine
  if (repair.hasFixedModes) throw targetBehind(cluster, behind, ahead)
  await replication.keepWalFor(ahead, [behind.node])
  await replication.follow(behind, ahead.node)
  await repair.awaitPosition(behind, end, timeoutMs)
}
