import {requirePrimary, requireSettled} from '../cluster/guards.js'
import {isNormal} from '../cluster/health.js'
import {type ObservedCluster, withRecord} from '../cluster/observe.js'
import {tellMembers, withMembership} from '../cluster/steps/members.js'
import {releaseStaleWal} from '../cluster/steps/servers.js'
import {confirmersOf, nameOf, synchronousOf} from '../engine/member.js'
import {failure} from '../errors.js'
import {allSettled} from '../plan/runner.js'
import {onlyIf, type Plan, step} from '../plan/step.js'
import type {Membership} from '../state/record.js'
import type {Ledger} from './ledger.js'

/** Lets the primary go on without the standbys that it waits for in vain. They come back as a fenced node does. */
export function planDropStandbys(cluster: ObservedCluster, ledger: Ledger, timeoutMs: number): Plan {
  requireSettled(cluster, ({kind}) => kind !== 'copy')
  const {engine, registry, record} = cluster
  const primary = requirePrimary(cluster)
  const streaming = cluster.nodes.filter((node) => node !== primary && isNormal(cluster, node))
  const lost = confirmersOf(primary).filter(({id}) => !streaming.some(({node}) => node.id === id))
  const isShort = confirmersOf(primary).length - lost.length < synchronousOf(primary)
  const lostIds = isShort ? lost.map(({id}) => id) : []
  const nodes = withMembership(record.nodes, lostIds, 'fenced')
  const recordAs = async (membership: Membership): Promise<void> => {
    const {current} = registry
    const entry = await ledger.read()
    if (!entry || entry.claimed > current.failovers)
      throw failure('FAILOVER_BEGUN', 'etcd says that a failover has begun.')
    const changes = {nodes: withMembership(current.nodes, lostIds, membership), exclusions: current.exclusions + 1}
    await ledger.write({...entry, record: {...current, ...changes, revision: current.revision + 1}})
    await registry.save(changes)
  }
  // They may still be confirming commits, so a failover reckons with them until the others have all of those.
  const leaveOut = step(
    `Record in etcd that commits no longer wait for ${lost.map((node) => nameOf({node})).join(', ')}`,
    async () => {
      await recordAs('counting')
      await tellMembers(cluster, [primary], {nodes})
      await allSettled(streaming.map((standby) => engine.replication.awaitCaughtUp(primary, standby, timeoutMs)))
      await recordAs('fenced')
    },
  )
  return {
    summary: `Go on without ${isShort ? lost.map(({id}) => id).join(', ') : 'the nodes that were left out'}.`,
    steps: [
      onlyIf(isShort, leaveOut),
      step('Tell the primary whom to wait for', () => tellMembers(cluster, [primary, ...streaming])),
      releaseStaleWal(withRecord(cluster, {...record, nodes}), [primary], primary.node),
    ],
  }
}
