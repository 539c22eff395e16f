/** Refusals that several operations share. */
import {buildsOf, nameOf, type NodeContext, otherVotersOf, synchronousOf} from '../engine/member.js'
import {traitsOf} from '../engine/traits.js'
import {asRefusal, type Problem, type PtkError, refusal} from '../errors.js'
import type {NodeRecord, Upgrade} from '../state/record.js'
import {ailments, stateOf} from './health.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode, siteOf, workingPrimaries} from './observation.js'
import {remedyFor} from './remedy.js'
import {chooseNode, type NodeChoice} from './topology.js'

export function requireInstalled(cluster: Observation): void {
  const {name, phase} = cluster.record
  if (cluster.record.restore?.state === 'switching') {
    const hint = cluster.record.restore.canCancel
      ? `Run it again, or start the cluster as it was with: ${commandFor(cluster, 'restore --cancel')}`
      : `Finish it with: ${commandFor(cluster, 'restore --resume')}`
    throw refusal('OPERATION_UNFINISHED', `A restore of cluster ${name} has not finished.`, hint)
  }
  if (phase === 'installed') return
  const what = {installing: 'install', adopting: 'adoption', uninstalling: 'uninstall'}[phase]
  const hint = {
    installing: 'Run that command again.',
    adopting: `Run that command again. To give up, and leave the servers running, run: ${commandFor(cluster, 'throwout --all')}`,
    uninstalling: `Finish it with: ${commandFor(cluster, 'uninstall')}`,
  }[phase]
  throw refusal('OPERATION_UNFINISHED', `The ${what} of cluster ${name} has not finished.`, hint)
}

/** For an operation that an upgrade may not be under way for. `allows` names the upgrades that it can live with. */
export function requireSettled(cluster: Observation, allows: (upgrade: Upgrade) => boolean = () => false): void {
  requireInstalled(cluster)
  requireUpgradeAllows(cluster, allows)
  const {failover, name} = cluster.record
  if (failover)
    throw refusal(
      'OPERATION_UNFINISHED',
      `A failover of cluster ${name} has not finished.`,
      `Finish it with: ${commandFor(cluster, 'failover')}`,
    )
}

export function requireUpgradeAllows(cluster: Observation, allows: (upgrade: Upgrade) => boolean): void {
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

/** False for a node that missed the end of an upgrade, and may have the data of another version. */
export function hasKnownBuild({cluster, instance: {build}}: ObservedNode): boolean {
  return build === null || buildsOf(cluster).some(({label}) => label === build)
}

export function otherBuild(cluster: Observation, member: ObservedNode): Problem {
  const run = (verb: string): string => commandFor(cluster, verb)
  return {
    code: 'BUILDS_DIFFER',
    message: `Node ${nameOf(member)} has missed the end of an upgrade, so it can neither take over nor be rebuilt.`,
    hint:
      cluster.record.lastUpgrade === 'rolled-back' && traitsOf(cluster.record).upgrading.conversion.kind === 'copy'
        ? `Put it back on the cluster's version with: ${run('upgrade-rollback')}`
        : `Remove it with: ${run(`scale-in -i ${member.node.id}`)}. Then add it again with scale-out.`,
  }
}

export function requireNormal(cluster: Observation): void {
  const {handover, name} = cluster.record
  const state = stateOf(cluster)
  if (state === 'Normal' && !handover) return
  const message = [
    `Cluster ${name} is ${handover ? 'in a switchover that was interrupted' : state}.`,
    ...ailments(cluster).values(),
  ]
  throw refusal('NOT_NORMAL', message.join('\n'), `Try: ${remedyFor(cluster, cluster.record.nodes)}`)
}

export function requireAllHosts(cluster: Observation): void {
  for (const {node} of cluster.unreachable) requireReachable(cluster, node)
}

export function requireReachable(cluster: Observation, node: NodeRecord): ObservedNode {
  const observed = nodeWithId(cluster, node.id)
  if (observed) return observed
  const error = cluster.unreachable.find((lost) => lost.node.id === node.id)?.error
  throw refusal(error?.code ?? 'HOST_UNREACHABLE', error?.message ?? `Node ${nameOf({node})} is gone.`, error?.hint)
}

/** Whether the node has lost its copy of the record, and too few others answer to say what that held. */
export function isUninformed(cluster: Observation, {node}: NodeContext): boolean {
  const {fault, isInformed} = siteOf(cluster, node)
  return fault !== null && !isInformed
}

/** Without it, the node's server may know better than any copy in reach, and so is left as it is. */
export function requireRecord(cluster: Observation, member: NodeContext): void {
  if (isUninformed(cluster, member)) throw asRefusal(lostRecord(cluster, member))
}

export function lostRecord(cluster: Pick<Observation, 'selector'>, member: NodeContext): Problem {
  return {
    code: 'STATE_DAMAGED',
    message: `Node ${nameOf(member)} has lost its copy of the record, and the copies in reach may be out of date.`,
    hint: `Bring the other hosts back, and use -f with a spec that lists them all. If they are gone for good, run: ${commandFor(cluster, 'scale-in -i ID --force')}, or with no primary: ${commandFor(cluster, 'failover --force')}`,
  }
}

/** The running primary, if there is one. Two are refused. */
export function solePrimary(cluster: Observation): ObservedNode | undefined {
  const primaries = workingPrimaries(cluster)
  if (primaries.length < 2) return primaries[0]
  throw refusal(
    'SEVERAL_PRIMARIES',
    `Nodes ${primaries.map(nameOf).join(' and ')} both run as the primary.`,
    `Decide whose writes to keep, and stop the other with: ${commandFor(cluster, 'stop -i ID')}`,
  )
}

/** The primary, which must answer. Of two, the one that is not `doomedId`. */
export function requirePrimary(cluster: Observation, doomedId?: number): ObservedNode {
  const others = {...cluster, nodes: cluster.nodes.filter(({node}) => node.id !== doomedId)}
  const primary = solePrimary(others) ?? solePrimary(cluster)
  if (!primary?.instance.answering) throw noPrimary(cluster)
  if (!cluster.record.handover) return primary
  throw refusal('OPERATION_UNFINISHED', 'A switchover was interrupted.', `End it with: ${commandFor(cluster, 'start')}`)
}

export function noPrimary(cluster: Observation): PtkError {
  const message = [`Cluster ${cluster.record.name} has no working primary.`, ...ailments(cluster).values()].join('\n')
  return refusal(
    'NO_PRIMARY',
    message,
    `If it is only stopped, run: ${commandFor(cluster, 'start')}. If it is lost, run: ${commandFor(cluster, 'failover')}`,
  )
}

/**
 * How many standbys must still follow a stopped primary to prove that none has been promoted. A failover that is not
 * forced detaches all but k - 1 of them. With k = 0 every failover is forced, so only all of them are proof.
 */
export function witnessesNeeded(context: NodeContext): number {
  return synchronousOf(context) || otherVotersOf(context).length
}

export function chosenNodes(cluster: Observation, choice: NodeChoice): ObservedNode[] {
  const named = chooseNode(cluster.record, choice)
  return named ? [requireReachable(cluster, named)] : cluster.nodes
}

export function requireAnswering(cluster: Observation, nodes: readonly ObservedNode[]): void {
  const silent = nodes.find(({instance}) => !instance.answering)
  if (silent)
    throw refusal(
      'NOT_NORMAL',
      ailments(cluster).get(silent.node.id) ?? '',
      `Try: ${remedyFor(cluster, [silent.node])}`,
    )
}

export function requireNoVendorCm(cluster: Observation): void {
  if (!cluster.record.hasVendorCm) return
  const message = `The vendor's Cluster Manager (CM) runs cluster ${cluster.record.name}, and would undo the change.`
  throw refusal('HAS_CM', message, `Remove it with: ${commandFor(cluster, 'uninstall-cm')}`)
}
