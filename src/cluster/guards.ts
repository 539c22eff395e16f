/** Refusals that several operations share. */
import {confirmersOf, nameOf, type Placed} from '../engine/member.js'
import {type PtkError, refusal} from '../errors.js'
import type {NodeRecord} from '../state/record.js'
import {ailments} from './health.js'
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
