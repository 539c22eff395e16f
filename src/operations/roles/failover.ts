import {newestOf} from '../../cluster/copies.js'
import {type Observation, withRecord} from '../../cluster/observation.js'
import {observe, observeNodes} from '../../cluster/observe.js'
import {fitStandbys} from '../../cluster/quorum/fence.js'
import {readLedger} from '../../cluster/quorum/ledger.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {type Member, nameOf} from '../../engine/member.js'
import {putDataBack} from '../../engine/node/rebuilding.js'
import {messageOf, PtkError} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {isLater} from '../../state/record.js'
import {elect} from './elect.js'
import type {FailoverSteps} from './failover-steps.plan.js'
import {type FailoverOptions, planFailover, planWithNoElection} from './failover.plan.js'
import {finishFailover, followChosen, promoteChosen} from './take-over.js'

export type FailoverRequest = ClusterRequest & Omit<FailoverOptions, 'ranks'>

export interface FailoverFacts {
  /** As the latest record has it. */
  cluster: Observation
  etcdFault: string | null
}

export function failover(request: FailoverRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {...failoverChange(request), promotes: true})
}

export function failoverChange(options: FailoverOptions): Change<FailoverFacts> {
  return {
    observe: (registry, cluster) => observeFailover(registry, cluster, options),
    plan: (_, {cluster, etcdFault}) => planFailover(cluster, options, etcdFault),
    effects: failoverEffects,
  }
}

/** Asks all who may know of a later record: the nodes that were removed, and etcd. */
export async function observeFailover(
  registry: Registry,
  seen: Observation,
  options: FailoverOptions,
): Promise<FailoverFacts> {
  if (planWithNoElection(seen, options)) return {cluster: seen, etcdFault: null}
  const cluster = (await registry.askRemoved()) ? await observe(registry) : seen
  const [helper = cluster.nodes[0]] = fitStandbys(cluster)
  if (cluster.record.ha?.mode !== 'full' || !helper) return {cluster, etcdFault: null}
  const ledger = await readLedger(registry, registry.connect(helper))
  if (typeof ledger === 'string') return {cluster, etcdFault: ledger}
  if (!ledger.record) return {cluster, etcdFault: 'It has no entry for this cluster.'}
  const record = newestOf([cluster.record, ledger.record]) ?? cluster.record
  registry.adopt(record)
  const latest = isLater(record, cluster.record) ? await observeNodes(registry) : withRecord(cluster, record)
  return {cluster: latest, etcdFault: null}
}

export function failoverEffects(registry: Registry): Effects<FailoverSteps> {
  /** The standbys that stream from the new primary. */
  let followerIds: number[] = []
  return {
    // The fence holds without this, so a server that cannot be stopped does not end the failover.
    'stop-old-primary': ({member, timeoutMs}) =>
      registry.engine.server.stop(member, 'immediate', timeoutMs).catch((error: unknown) => {
        if (!(error instanceof PtkError)) throw error
        registry.warn(`Node ${nameOf(member)} could not be stopped. ${messageOf(error)}`)
      }),
    'put-data-back': ({member, stamp}) => putDataBack(member, stamp),
    'start-as-standby': ({member, upstream, timeoutMs}) =>
      registry.engine.replication.rejoin(member, upstream, timeoutMs),
    'elect-primary': ({standbys, member, ...options}) =>
      elect(registry, standbys as [Member, ...Member[]], member?.node.id ?? null, options),
    'promote-chosen': ({timeoutMs}) => promoteChosen(registry, timeoutMs),
    'follow-chosen': async ({timeoutMs}) => (followerIds = await followChosen(registry, timeoutMs)),
    'finish-failover': ({timeoutMs}) => finishFailover(registry, followerIds, timeoutMs),
  }
}
