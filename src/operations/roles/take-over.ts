/** A failover once its node is chosen and recorded. Each part looks at the cluster again. */
import {awaitExpected} from '../../cluster/effects/confirm.js'
import {tellMembers} from '../../cluster/effects/members.js'
import {attachStandby, dropStaleSlots} from '../../cluster/effects/servers.js'
import {aroundRoleChange} from '../../cluster/effects/services.js'
import {
  commandFor,
  nodeWithId,
  type Observation,
  type ObservedNode,
  siteOf,
  withRecord,
} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import {agree, conclude, passOverNoQuorum} from '../../cluster/quorum/change.js'
import type {Registry} from '../../cluster/registry.js'
import {withMembership} from '../../cluster/steps/members.js'
import {attachmentOf, canFollow} from '../../cluster/steps/servers.js'
import {isVoter, type Member, nameOf} from '../../engine/member.js'
import {failure} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {passOver} from '../../plan/pass-over.js'

interface Chosen {
  cluster: Observation
  primary: ObservedNode & Member
  /** The nodes that may follow it. */
  others: (ObservedNode & Member)[]
}

async function observeChosen(registry: Registry): Promise<Chosen> {
  const cluster = await observeNodes(registry)
  const {failover, term} = cluster.record
  const primary = nodeWithId(cluster, failover?.to ?? null)
  if (!primary) {
    const hint = `Bring it back, or choose another with: ${commandFor(cluster, 'failover')}`
    throw failure('PROMOTION_UNKNOWN', `Node ${failover?.to}, which was chosen, cannot be reached.`, hint)
  }
  const others = cluster.nodes.filter(
    ({node, instance}) =>
      node !== primary.node &&
      node.membership !== 'fenced' &&
      instance.data === 'whole' &&
      instance.role === 'standby' &&
      // One that followed it with an old record could be taken back by an operation on the old primary's side.
      siteOf(cluster, node).copy?.term === term,
  )
  return {cluster, primary: registry.connect(primary), others: others.map((other) => registry.connect(other))}
}

export async function promoteChosen(registry: Registry, timeoutMs: number): Promise<void> {
  const {replication} = registry.engine
  const {cluster, primary} = await observeChosen(registry)
  await registry.write({failover: {to: primary.node.id, isAgreed: true}})
  const rest = cluster.nodes.filter(({node, instance}) => node !== primary.node && instance.data === 'whole')
  await allSettled([
    tellMembers(registry, [primary]),
    tellMembers(registry, rest).catch(passOver('A node was not told')),
  ])
  const standbys = cluster.record.nodes.filter((node) => isVoter(node) && node !== primary.node)
  if (primary.instance.answering) await replication.keepWalFor(primary, standbys)
  await aroundRoleChange(registry, {kind: 'failover', from: null, to: primary}, () =>
    replication.finishPromotion(primary, timeoutMs),
  )
}

/** Gives the standbys that have caught up with it. */
export async function followChosen(registry: Registry, timeoutMs: number): Promise<number[]> {
  const {cluster, primary, others} = await observeChosen(registry)
  const followerIds: number[] = []
  const follow = async (standby: ObservedNode & Member): Promise<void> => {
    await attachStandby(registry, attachmentOf(cluster, standby, primary.node, {timeoutMs, isExpected: true}))
    await registry.engine.replication.awaitCaughtUp(primary, standby, timeoutMs)
    followerIds.push(standby.node.id)
  }
  await allSettled(
    others
      .filter(({node}) => isVoter(node))
      .map((standby) => follow(standby).catch(passOver(`Node ${standby.node.id} does not follow`))),
  )
  return followerIds
}

export async function finishFailover(
  registry: Registry,
  followerIds: readonly number[],
  timeoutMs: number,
): Promise<void> {
  const chosen = await observeChosen(registry)
  const {primary} = chosen
  await fenceAllBut(registry, chosen, followerIds, timeoutMs)
  const cluster = withRecord(chosen.cluster, registry.current)
  const others = cluster.nodes.filter(
    ({node, instance}) =>
      node.membership !== 'fenced' && instance.running && chosen.others.some((each) => each.node.id === node.id),
  )
  await dropStaleSlots(registry, cluster.record, [primary, ...others], primary.node).catch(passOver('A slot is left'))
  await registry.write({failover: null})

  // Only now, since a cascade can have more WAL than the new primary, and must not keep the failover from ending.
  const cascades = others.filter(({node}) => !isVoter(node) && canFollow(cluster, node, primary.node))
  await allSettled(
    cascades.map((each) => attachStandby(registry, attachmentOf(cluster, each, primary.node, {timeoutMs}))),
  )
  const voters = [...cluster.nodes, ...cluster.unreachable].filter(({node}) => isVoter(node))
  await awaitExpected(registry, {primary, normal: [...voters, ...cascades]})
  const cleared = cascades.filter(({node}) => node.mayBeAhead).map(({node}) => node.id)
  if (cleared.length === 0) return
  await registry.write({
    nodes: registry.current.nodes.map((node) => (cleared.includes(node.id) ? {...node, mayBeAhead: undefined} : node)),
  })
}

/**
 * Commits might wait for ever for a standby that cannot follow. Fencing it is a change like any other, so it needs the
 * new primary alive, and a quorum.
 */
async function fenceAllBut(
  registry: Registry,
  {cluster, primary}: Chosen,
  followerIds: readonly number[],
  timeoutMs: number,
): Promise<void> {
  const {record} = cluster
  if (!primary.instance.answering || primary.instance.role !== 'primary')
    throw failure('NO_PRIMARY', `Node ${nameOf(primary)} was promoted, but no longer answers.`)
  const missing = record.nodes
    .filter((node) => isVoter(node) && node.id !== primary.node.id && !followerIds.includes(node.id))
    .map(({id}) => id)
  const changes = missing.length > 0 ? {nodes: withMembership(record.nodes, missing, 'fenced')} : {}
  await agree(registry, primary, {changes}).catch(passOverNoQuorum)
  if (missing.length > 0)
    await tellMembers(registry, [primary, ...cluster.nodes.filter(({node}) => followerIds.includes(node.id))])
  await conclude(registry, primary, {timeoutMs})
}
