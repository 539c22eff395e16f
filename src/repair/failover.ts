import {requireInstalled, requireReachable, requireUpgradeAllows, solePrimary} from '../cluster/guards.js'
import {ailments} from '../cluster/health.js'
import {commandFor, nodeWithId, type Observed, type ObservedCluster} from '../cluster/observe.js'
import {stopServer} from '../cluster/steps/servers.js'
import {chooseNode, isCascade, type NodeChoice} from '../cluster/topology.js'
import {isVoter, nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import {onlyIf, type Plan, type Step, step} from '../plan/step.js'
import {elect, type Election} from './elect.js'
import {fitStandbys, riskOf} from './fence.js'
import {takeOver} from './take-over.js'

export interface FailoverOptions extends NodeChoice, Election {}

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
