import {requireInstalled, requireReachable, requireUpgradeAllows, solePrimary} from '../cluster/guards.js'
import {ailments} from '../cluster/health.js'
import {commandFor, nodeWithId, type Observed, type ObservedCluster, observeNodes} from '../cluster/observe.js'
import {confirm} from '../cluster/steps/confirm.js'
import {tellMembers, withMembership} from '../cluster/steps/members.js'
import {attach, canFollow, releaseStaleWal, stopServer} from '../cluster/steps/servers.js'
import {chooseNode, isCascade, type NodeChoice} from '../cluster/topology.js'
import {isVoter, nameOf} from '../engine/member.js'
import {failure, messageOf, refusal} from '../errors.js'
import {deferred} from '../plan/runner.js'
import {inParallel, onlyIf, type Plan, type Step, step} from '../plan/step.js'
import {log} from '../state/log.js'
import type {NodeRecord} from '../state/record.js'
import {fitStandbys, riskOf} from './fence.js'

export interface FailoverOptions extends NodeChoice {
  force: boolean
  timeoutMs: number
  /** Ranks a node's zone. Where the engine can catch the best one up, that one is chosen over the furthest. */
  rankOf?: (node: NodeRecord) => number
}

export function planFailover(cluster: ObservedCluster, options: FailoverOptions): Plan {
  requireInstalled(cluster)
  requireUpgradeAllows(cluster, ({kind}) => kind !== 'copy')
  const {record} = cluster
  const chosen = nodeWithId(cluster, record.failover?.to ?? null)
  const isGivenUp = options.force && !chosen?.instance.answering
  if (chosen && !isGivenUp)
    return {
      summary: `Finish the failover to ${nameOf(chosen)}.`,
      steps: [tellOfChoice(cluster, chosen, options.force), ...takeOver(cluster, options.timeoutMs)],
    }
  const named = chooseNode(record, options)
  const former = solePrimary(cluster)
  if (former?.instance.answering) return primaryWorks(cluster, former, named?.id)
  const promoted = cluster.nodes.find(({node, instance}) => instance.promoting && node.id === record.handover?.to)
  if (promoted)
    throw refusal(
      'OPERATION_UNFINISHED',
      `A switchover has already chosen ${nameOf(promoted)}.`,
      `Finish it with: ${commandFor(cluster, 'start')}`,
    )

  const standbys = fitStandbys(cluster).filter((standby) => standby !== chosen)
  const target = named && requireFit(cluster, requireReachable(cluster, named), standbys)
  const risk = requireSafe(cluster, standbys, options.force)
  const left = record.nodes.filter((node) => isVoter(node) && !standbys.some((standby) => standby.node.id === node.id))
  return {
    summary: `Fail cluster ${record.name} over to ${target ? nameOf(target) : 'the standby that has the most WAL'}.`,
    warnings: [
      ...(risk ? [`Acknowledged writes may be lost: ${risk}.`] : []),
      ...left.map(
        (node) =>
          `Node ${nameOf({node})} is left out. Once it is back, run: ${commandFor(cluster, `build -i ${node.id}`)}`,
      ),
    ],
    steps: [
      ...(former ? [stopServer(cluster, former, 'immediate', options.timeoutMs)] : []),
      step(`Detach ${standbys.map(({node}) => node.id).join(', ')} from the old primary, and choose the new one`, () =>
        elect(cluster, standbys, target, options),
      ),
      ...takeOver(cluster, options.timeoutMs),
    ],
  }
}

/** Only a promotion shows that every standby heard of the choice. One that did not could go back to the old primary. */
function tellOfChoice(cluster: ObservedCluster, {instance}: Observed, force: boolean): Step {
  const isBegun = instance.promoting || instance.role === 'primary'
  const unseen = cluster.unreachable.find(({node}) => isVoter(node))
  if (unseen && !isBegun && !force) {
    const message = `Node ${nameOf(unseen)} may not know of this failover, and could confirm the old primary's commits again.`
    throw refusal(
      'FAILOVER_UNSAFE',
      message,
      `Bring it back. If it or the old primary is down for good, run: ${commandFor(cluster, 'failover --force')}`,
    )
  }
  return onlyIf(
    !isBegun,
    step('Tell every standby which node was chosen', () => cluster.registry.save({})),
  )
}

function primaryWorks(cluster: ObservedCluster, primary: Observed, namedId: number | undefined): Plan {
  const hasFailedOver = cluster.record.nodes.some(({membership}) => membership === 'fenced')
  if (namedId === undefined ? hasFailedOver : namedId === primary.node.id)
    return {summary: `Node ${nameOf(primary)} is already the primary.`, steps: []}
  throw refusal(
    'PRIMARY_EXISTS',
    `Node ${nameOf(primary)} is the primary, and answers.`,
    `To move the role, run: ${commandFor(cluster, 'switchover')}`,
  )
}

function requireFit(cluster: ObservedCluster, target: Observed, standbys: Observed[]): Observed {
  if (!standbys.includes(target)) {
    const why = isCascade(target)
      ? `Node ${nameOf(target)} is a cascade standby.`
      : ailments(cluster).get(target.node.id)
    throw refusal('TARGET_UNFIT', `${why ?? ''} It cannot take over.`, 'Leave out the node, and ptk chooses one.')
  }
  return target
}

function requireSafe(cluster: ObservedCluster, standbys: Observed[], force: boolean): string | null {
  const state = [...ailments(cluster).values()]
  if (standbys.length === 0) throw refusal('TARGET_UNFIT', ['No standby can take over.', ...state].join('\n'))
  const risk = riskOf(
    cluster,
    standbys.map(({node}) => node.id),
  )
  if (!risk || force) return risk
  const hint = `Bring the missing hosts back. If the old primary is down for good and you accept the loss, run: ${commandFor(cluster, 'failover --force')}`
  throw refusal('FAILOVER_UNSAFE', [`A failover could lose acknowledged writes: ${risk}.`, ...state].join('\n'), hint)
}

/** WAL is compared only after the standbys are detached, since until then it can still grow. */
async function elect(
  cluster: ObservedCluster,
  standbys: Observed[],
  target: Observed | null,
  {force, timeoutMs, rankOf}: FailoverOptions,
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

/** Which node was chosen is known only when these run, so each looks at the cluster again. */
function takeOver(planned: ObservedCluster, timeoutMs: number): Step[] {
  const {engine, registry} = planned
  const again = (
    title: string,
    stepsFor: (cluster: ObservedCluster, primary: Observed, others: Observed[]) => Step[],
  ): Step =>
    deferred(title, async () => {
      const cluster = await observeNodes(registry)
      const primary = nodeWithId(cluster, cluster.record.failover?.to ?? null)
      if (!primary)
        throw failure('PROMOTION_UNKNOWN', `Node ${cluster.record.failover?.to}, which was chosen, cannot be reached.`)
      const others = cluster.nodes.filter(
        ({node, instance}) => node !== primary.node && node.membership !== 'fenced' && instance.running,
      )
      return stepsFor(cluster, primary, others)
    })
  return [
    again('Promote it', (cluster, primary) => [
      step('Tell the nodes who is left', () =>
        tellMembers(
          cluster,
          cluster.nodes.filter(({instance}) => instance.data === 'whole'),
        ),
      ),
      step(`Keep WAL on ${nameOf(primary)}`, () =>
        primary.instance.answering
          ? engine.replication.keepWalFor(
              primary,
              cluster.record.nodes.filter((node) => isVoter(node) && node !== primary.node),
            )
          : Promise.resolve(),
      ),
      step(`Promote ${nameOf(primary)}`, () => engine.replication.finishPromotion(primary, timeoutMs)),
    ]),
    again('Point the other standbys at it', (cluster, primary, others) => [
      leaveOutMissing(cluster, primary, others),
      inParallel(
        others.filter(({node}) => isVoter(node)).map((standby) => follow(cluster, standby, primary, timeoutMs)),
      ),
    ]),
    again('Record that the failover is over, and check the servers', (cluster, primary, others) => {
      const rest = others.filter((member) => !isVoter(member.node) && canFollow(cluster, member.node, primary.node))
      return [
        releaseStaleWal(cluster, [primary, ...others], primary.node),
        step('Record it', () => registry.save({failover: null})),
        // A cascade can have more WAL than the new primary, and must not keep the failover from ending.
        inParallel(rest.map((member) => attach(cluster, member, primary.node, {timeoutMs}))),
        confirm(cluster, {primary, normal: [...others.filter(({node}) => isVoter(node)), ...rest]}),
      ]
    }),
  ]
}

/** A standby that has gone since it was detached may lack commits, and so must not be the next one chosen. */
function leaveOutMissing(cluster: ObservedCluster, primary: Observed, others: readonly Observed[]): Step {
  const {registry, record} = cluster
  const missing = record.nodes.filter(
    (node) => isVoter(node) && ![primary, ...others].some((each) => each.node.id === node.id),
  )
  const leaveOut = step('Leave out the standbys that have gone', async () => {
    await registry.save({
      nodes: withMembership(
        record.nodes,
        missing.map(({id}) => id),
        'fenced',
      ),
    })
    await tellMembers(cluster, [primary, ...others])
  })
  return onlyIf(missing.length > 0, leaveOut)
}

/** One that is too far behind to follow is left out, since commits might otherwise wait for it for ever. */
function follow(cluster: ObservedCluster, standby: Observed, primary: Observed, timeoutMs: number): Step {
  const {engine, registry} = cluster
  return step(`Point ${nameOf(standby)} at ${primary.node.id}`, async () => {
    try {
      await engine.replication.follow(standby, primary.node)
      await engine.replication.awaitCaughtUp(primary, standby, timeoutMs)
    } catch (error) {
      await registry.save({nodes: withMembership(registry.current.nodes, [standby.node.id], 'fenced')})
      await tellMembers(cluster, [primary])
      log(`Node ${standby.node.id} is left out`, messageOf(error))
    }
  })
}
