import {requireInstalled, requireReachable, requireUpgradeAllows, solePrimary} from '../../cluster/guards.js'
import {ailments} from '../../cluster/health.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {hasGoneBack} from '../../cluster/primary-choice.js'
import {fitStandbys, riskOf} from '../../cluster/quorum/fence.js'
import {replaceOldAgents} from '../../cluster/quorum/old-agents.js'
import {chooseNode, isCascade, type NodeChoice} from '../../cluster/topology.js'
import {isVoter, nameOf} from '../../engine/member.js'
import {type PtkError, refusal} from '../../errors.js'
import type {Plan} from '../../plan/step.js'
import {election, type ElectionOptions, stopFormer, takeOver, warningsFor} from './failover-steps.plan.js'
import {planLastResort} from './last-resort.plan.js'

export interface FailoverOptions extends NodeChoice, ElectionOptions {}

/** `etcdFault` says why etcd is no help, in a cluster that has one. */
export function planFailover(cluster: Observation, options: FailoverOptions, etcdFault: string | null = null): Plan {
  const withNoElection = planWithNoElection(cluster, options)
  if (withNoElection) return withNoElection
  const {record} = cluster
  const {force, timeoutMs} = options
  const named = chooseNode(record, options)
  const givenUp = force ? nodeWithId(cluster, record.failover?.to ?? null) : undefined
  const fit = fitStandbys(cluster).filter((standby) => standby !== givenUp || standby.instance.answering)
  if (fit.length === 0 || (force && named && !fit.some(({node}) => node.id === named.id)))
    return planLastResort(cluster, named, options)
  const target = named && requireFit(cluster, requireReachable(cluster, named), fit)
  const ids = fit.map(({node}) => node.id)
  const risk = riskOf(record, ids, etcdFault)
  if (risk && !force) throw unsafe(cluster, risk)
  const former = solePrimary(cluster)
  return {
    summary: `Fail cluster ${record.name} over to ${target ? nameOf(target) : 'the standby that has the most WAL'}.`,
    warnings: warningsFor(cluster, ids, risk),
    steps: [
      replaceOldAgents(cluster),
      ...(former ? [stopFormer(former, timeoutMs)] : []),
      election(cluster, fit, target, options),
      ...takeOver(timeoutMs),
    ],
  }
}

/** Null if a new primary must be chosen. */
export function planWithNoElection(cluster: Observation, options: FailoverOptions): Plan | null {
  requireInstalled(cluster)
  requireUpgradeAllows(cluster, ({kind}) => kind !== 'copy')
  const {failover, handover, format} = cluster.record
  if (failover) {
    const chosen = nodeWithId(cluster, failover.to)
    if (chosen?.instance.data !== 'whole' || (options.force && !chosen.instance.answering)) return null
    if (hasGoneBack(cluster, chosen)) return null
    // Format 1 did not say when a choice was agreed. Only a promotion shows it.
    const isBegun =
      (format === 1 || !cluster.record.quorum) && (chosen.instance.promoting || chosen.instance.role === 'primary')
    if (!failover.isAgreed && !isBegun) return null
    return {
      summary: `Finish the failover to ${nameOf(chosen)}.`,
      steps: [replaceOldAgents(cluster), ...takeOver(options.timeoutMs)],
    }
  }
  const former = solePrimary(cluster)
  if (former?.instance.answering) return primaryWorks(cluster, former, chooseNode(cluster.record, options)?.id)
  const promoted = cluster.nodes.find(({node, instance}) => instance.promoting && node.id === handover?.to)
  if (!promoted || (options.force && !promoted.instance.answering) || hasGoneBack(cluster, promoted)) return null
  throw refusal(
    'OPERATION_UNFINISHED',
    `A switchover has already chosen ${nameOf(promoted)}.`,
    `Finish it with: ${commandFor(cluster, 'start')}`,
  )
}

function primaryWorks(cluster: Observation, primary: ObservedNode, namedId: number | undefined): Plan {
  const hasFailedOver = cluster.record.nodes.some(({membership}) => membership === 'fenced')
  if (namedId === undefined ? hasFailedOver : namedId === primary.node.id)
    return {summary: `Node ${nameOf(primary)} is already the primary.`, steps: []}
  throw refusal(
    'PRIMARY_EXISTS',
    `Node ${nameOf(primary)} is the primary, and answers.`,
    primary.instance.followerIds.length > 0
      ? `To move the role, run: ${commandFor(cluster, 'switchover')}`
      : `No standby streams from it. To replace it all the same, first run: ${commandFor(cluster, `stop -i ${primary.node.id} -m immediate`)}`,
  )
}

function requireFit(cluster: Observation, target: ObservedNode, standbys: ObservedNode[]): ObservedNode {
  if (!standbys.includes(target)) {
    const why = isCascade(target)
      ? `Node ${nameOf(target)} is a cascade standby.`
      : ailments(cluster).get(target.node.id)
    throw refusal('TARGET_UNFIT', `${why ?? ''} It cannot take over.`, 'Leave out the node, and ptk chooses one.')
  }
  return target
}

function unsafe(cluster: Observation, risk: string): PtkError {
  const stopped = cluster.nodes.some(
    ({node, instance}) =>
      isVoter(node) && instance.data === 'whole' && instance.role === 'primary' && !instance.running,
  )
  const first =
    stopped && !cluster.record.failover ? `Start the old primary again with: ${commandFor(cluster, 'start')}\n` : ''
  const hint = `${first}Bring the missing hosts back${cluster.record.ha?.mode === 'full' ? ', and etcd' : ''}. If the old primary is down for good and you accept the loss, run: ${commandFor(cluster, 'failover --force')}`
  const message = [
    `A failover could lose acknowledged writes: ${risk.replace(/\.$/, '')}.`,
    ...ailments(cluster).values(),
  ].join('\n')
  return refusal('FAILOVER_UNSAFE', message, hint)
}
