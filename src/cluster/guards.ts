/** Refusals that several operations share. */
import {confirmersOf, nameOf, type Placed} from '../engine/member.js'
import {type PtkError, refusal} from '../errors.js'
import type {NodeRecord, Upgrade} from '../state/record.js'
import {ailments, stateOf} from './health.js'
import {commandFor, nodeWithId, type Observed, type ObservedCluster, runningPrimaries} from './observe.js'

export function requireInstalled(cluster: ObservedCluster): void {
  const {name, phase} = cluster.record
  if (phase === 'installed') return
  const [what, hint] =
    phase === 'installing'
      ? ['install', `Run the install command again, or remove the cluster with: ${commandFor(cluster, 'uninstall')}`]
      : ['uninstall', `Finish it with: ${commandFor(cluster, 'uninstall')}`]
  throw refusal('OPERATION_UNFINISHED', `The ${what} of cluster ${name} has not finished.`, hint)
}

/** For an operation that an upgrade may not be under way for. `allows` names the upgrades that it can live with. */
export function requireSettled(cluster: ObservedCluster, allows: (upgrade: Upgrade) => boolean = () => false): void {
  requireInstalled(cluster)
  const {upgrade, name} = cluster.record
  if (!upgrade || allows(upgrade)) return
  const verbs = {
    upgrading: ['upgrade', 'upgrade-rollback'],
    upgraded: ['upgrade-commit', 'upgrade-rollback'],
    'rolling-back': ['upgrade-rollback'],
    committing: ['upgrade-commit'],
  }[upgrade.state]
  const hint = `First run: ${verbs.map((verb) => commandFor(cluster, verb)).join(', or ')}`
  throw refusal(
    'UPGRADE_UNDER_WAY',
    `Cluster ${name} is in an upgrade to ${upgrade.to.version} (${upgrade.state}).`,
    hint,
  )
}

/** Whether each node's data fits the build that it is linked to, so that it may be started. */
export function isStartable({kind, state}: Upgrade): boolean {
  return kind !== 'copy' || state === 'upgraded' || state === 'committing'
}

export function requireNormal(cluster: ObservedCluster): void {
  const {handover, name} = cluster.record
  const state = stateOf(cluster)
  if (state === 'Normal' && !handover) return
  const message = [
    `Cluster ${name} is ${handover ? 'in a switchover that was cut short' : state}.`,
    ...ailments(cluster).values(),
  ]
  throw refusal('NOT_NORMAL', message.join('\n'), `Try: ${commandFor(cluster, 'start')}`)
}

export function requireAllHosts(cluster: ObservedCluster): void {
  for (const {node} of cluster.unreachable) requireReachable(cluster, node)
}

export function requireReachable(cluster: ObservedCluster, node: NodeRecord): Observed {
  const observed = nodeWithId(cluster, node.id)
  if (observed) return observed
  const error = cluster.unreachable.find((lost) => lost.node.id === node.id)?.error
  throw refusal(error?.code ?? 'HOST_UNREACHABLE', error?.message ?? `Node ${nameOf({node})} is gone.`, error?.hint)
}

/** The running primary, if there is one. Two are refused. */
export function solePrimary(cluster: ObservedCluster): Observed | undefined {
  const primaries = runningPrimaries(cluster)
  if (primaries.length < 2) return primaries[0]
  throw refusal(
    'SEVERAL_PRIMARIES',
    `Nodes ${primaries.map(nameOf).join(' and ')} both run as the primary.`,
    `Decide whose writes to keep, and stop the other with: ${commandFor(cluster, 'stop -i ID')}`,
  )
}

export function noPrimary(cluster: ObservedCluster): PtkError {
  const message = [`Cluster ${cluster.record.name} has no working primary.`, ...ailments(cluster).values()].join('\n')
  return refusal('NO_PRIMARY', message, `If it is only stopped, run: ${commandFor(cluster, 'start')}`)
}

/**
 * How many standbys must still follow a stopped primary to prove that none has been promoted. A failover that is not
 * forced detaches all but k - 1 of them. With k = 0 every failover is forced, so only all of them are proof.
 */
export function witnessesNeeded(placed: Placed): number {
  return placed.cluster.synchronous || confirmersOf(placed).length
}
