/** The fence of a failover, and its choice of the new primary. */
import {commandFor} from '../../cluster/observation.js'
import {Election} from '../../cluster/quorum/election.js'
import type {Registry} from '../../cluster/registry.js'
import {type Member, nameOf} from '../../engine/member.js'
import {failure, messageOf} from '../../errors.js'
import type {ClusterRecord} from '../../state/record.js'
import type {ElectionOptions} from './failover-steps.plan.js'

interface Detached {
  member: Member
  end: bigint
  generation: number
}

/** WAL is compared only after the standbys are detached, since until then it can still grow. */
export async function elect(
  registry: Registry,
  standbys: [Member, ...Member[]],
  targetId: number | null,
  {force = false, timeoutMs, ranks}: ElectionOptions,
): Promise<void> {
  const {engine} = registry
  const record = standbys[0].cluster
  const election = new Election(registry, standbys, force)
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

  const rank = ({member: {node}}: Detached): number => ranks?.[node.id] ?? node.zonePriority
  const furthest = furthestOf(record, detached, rank)
  const [best] =
    ranks && !engine.repair.hasFixedModes
      ? detached
          .filter(({generation}) => generation === furthest.generation)
          .sort((a, b) => rank(a) - rank(b) || Number(b.end - a.end))
      : [furthest]
  const chosen = targetId === null ? best : detached.find(({member}) => member.node.id === targetId)
  if (!chosen) throw failure('TARGET_UNFIT', failures.join('\n'))
  // On an earlier timeline, its position says nothing of what it has.
  if (chosen.generation < furthest.generation && (hasPromotionOpen(record) || chosen.end >= furthest.end))
    throw targetBehind(registry, chosen.member, furthest.member)
  if (chosen.end < furthest.end) await catchUpFrom(registry, chosen.member, furthest.member, furthest.end, timeoutMs)
  await election.record(chosen.member.node)
}

/** Whether ptk itself may have promoted a node that only some standbys follow yet. */
function hasPromotionOpen(record: ClusterRecord): boolean {
  return new Set(record.quorum?.rules.map(({primary}) => primary)).size > 1
}

function furthestOf(record: ClusterRecord, detached: readonly Detached[], rank: (each: Detached) => number): Detached {
  const byEnd = [...detached].sort((a, b) => Number(b.end - a.end) || b.generation - a.generation || rank(a) - rank(b))
  const [furthest] = byEnd as [Detached]
  const latest = byEnd.reduce((best, each) => (each.generation > best.generation ? each : best))
  // What lies beyond such a promotion on the earlier timeline was never acknowledged.
  if (latest === furthest || hasPromotionOpen(record)) return latest
  throw failure(
    'STANDBYS_DIVERGED',
    `Node ${furthest.member.node.id} has the most WAL, but node ${latest.member.node.id} has seen a later promotion.`,
    'Stop the host of the one whose data is wrong.',
  )
}

function targetBehind(registry: Registry, behind: Member, ahead: Member): Error {
  return failure(
    'TARGET_BEHIND',
    `Node ${nameOf(behind)} has less WAL than ${nameOf(ahead)}, and cannot get it from a standby.`,
    `Nothing was promoted. Run this instead: ${commandFor(registry, `failover -i ${ahead.node.id}`)}`,
  )
}

async function catchUpFrom(
  registry: Registry,
  behind: Member,
  ahead: Member,
  end: bigint,
  timeoutMs: number,
): Promise<void> {
  const {repair, replication} = registry.engine
  if (repair.hasFixedModes) throw targetBehind(registry, behind, ahead)
  await replication.keepWalFor(ahead, [behind.node])
  await replication.follow(behind, ahead.node)
  await repair.awaitPosition(behind, end, timeoutMs)
}
