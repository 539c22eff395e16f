import {handoverChecksIn} from '../cluster/checks/handover.js'
import {noPrimary, requireInstalled, requireReachable, solePrimary} from '../cluster/guards.js'
import {commandFor, type Observation, type ObservedNode} from '../cluster/observation.js'
import {surveyMembers} from '../cluster/provision/survey.js'
import {confirm} from '../cluster/steps/confirm.js'
import {attach} from '../cluster/steps/servers.js'
import {chooseNode, type NodeChoice, standbyCountOf} from '../cluster/topology.js'
import {nameOf} from '../engine/member.js'
import {refusal, usageError} from '../errors.js'
import {actionsOf, inParallel, onlyIf, type Plan, type Step, step} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {allAtOnce, type Move, restartStandby, rolling} from './binaries.js'
import {upgradeByCopy} from './by-copy.js'
import {upgradeBySql} from './by-sql.js'
import {decide, requireReady, type Supplies} from './checks.js'
import {requireEveryHost} from './lost-hosts.js'
import {stageUpgrade} from './staging.js'
import {describe, isOn, primaryOf, record, withUpgrade} from './state.js'

export interface UpgradeOptions extends NodeChoice {
  rolling: boolean
  timeoutMs: number
}

/** `supplies` may be null when the upgrade is only being resumed. */
export async function planUpgrade(
  seen: Observation,
  supplies: Supplies | null,
  options: UpgradeOptions,
): Promise<Plan> {
  requireInstalled(seen)
  requireEveryHost(seen)
  const named = chooseNode(seen.record, options)
  const method = named || options.rolling ? 'rolling' : 'in-place'
  const {upgrade, beginning} = seen.record.upgrade
    ? resume(seen, seen.record.upgrade, supplies, method)
    : await begin(seen, supplies, method)
  const cluster = withUpgrade(seen, upgrade)
  const next = `Then run ${commandFor(cluster, 'upgrade-commit')}, or ${commandFor(cluster, 'upgrade-rollback')}.`
  if (upgrade.state === 'upgraded')
    return {summary: `The upgrade from ${describe(cluster, upgrade)} is complete, and awaits its commit.`, steps: []}

  const move = {cluster, upgrade, build: upgrade.to, timeoutMs: options.timeoutMs}
  const only = named && requireReachable(cluster, named)
  const moving = only ? oneStandby(move, only) : wholeCluster(move)
  const isLast = cluster.nodes.every((node) => isOn(node, upgrade.to) || !only || node === only)
  if (!isLast && actionsOf(moving).length === 0)
    return {summary: `Node ${only?.node.id} runs ${upgrade.to.version} already.`, steps: []}
  const complete = {...upgrade, state: 'upgraded', catalogIsNew: upgrade.kind === 'sql'} as const
  return {
    summary:
      `Upgrade ${only ? `node ${nameOf(only)}` : `cluster ${cluster.record.name}`} from ${describe(cluster, upgrade)}, ${upgrade.method}. ${isLast ? next : ''}`.trim(),
    warnings: warningsOf(cluster, upgrade),
    steps: [
      ...(beginning.length > 0 ? handoverChecksIn(moving) : []),
      ...beginning,
      ...moving,
      confirm(cluster, {normal: only ? [only] : cluster.nodes, build: upgrade.to}),
      onlyIf(isLast, record(cluster, 'Record that the upgrade is complete', {upgrade: complete})),
    ],
  }
}

interface Begun {
  upgrade: Upgrade
  beginning: Step[]
}

async function begin(cluster: Observation, supplies: Supplies | null, method: Upgrade['method']): Promise<Begun> {
  if (!supplies)
    throw usageError('PACKAGE_NEEDED', 'No upgrade is under way, so there is none to resume.', 'Give -p PACKAGE.')
  const {engine} = cluster
  const primary = solePrimary(cluster)
  if (!primary) throw noPrimary(cluster)
  const upgrade = decide(cluster, primary, supplies, method)
  const nodes = await surveyMembers(cluster.nodes)
  await requireReady(cluster, nodes, primary, upgrade, supplies)
  const {conversion} = engine.upgrading
  const rehearsal =
    upgrade.kind === 'copy' && conversion.kind === 'copy'
      ? [step('Rehearse the conversion', () => conversion.rehearse(primary, upgrade))]
      : []
  // Recorded only now, so that a build which fails its trial leaves no upgrade to roll back.
  const beginning = [
    inParallel(nodes.map((node) => stageUpgrade(engine, node, upgrade, supplies))),
    ...rehearsal,
    record(cluster, 'Record that the upgrade has begun', {upgrade}),
  ]
  return {upgrade, beginning}
}

function resume(cluster: Observation, upgrade: Upgrade, supplies: Supplies | null, method: Upgrade['method']): Begun {
  const other = (message: string, verb: string): Error =>
    refusal('UPGRADE_UNDER_WAY', message, `Run: ${commandFor(cluster, verb)}`)
  if (upgrade.state === 'rolling-back')
    throw other('A rollback has begun, and must be finished first.', 'upgrade-rollback')
  if (upgrade.state === 'committing') throw other('A commit has begun, and must be finished first.', 'upgrade-commit')
  if (supplies && supplies.build.software.label !== upgrade.to.label) {
    const message = `The upgrade from ${describe(cluster, upgrade)} is under way with another package. Finish it or roll it back first.`
    throw other(message, upgrade.state === 'upgraded' ? 'upgrade-commit' : 'upgrade')
  }
  if (method === 'rolling' && upgrade.method !== 'rolling' && upgrade.state !== 'upgraded')
    throw other('This upgrade began in place, and cannot roll now.', 'upgrade')
  return {upgrade, beginning: []}
}

function wholeCluster(move: Move): Step[] {
  const {conversion} = move.cluster.engine.upgrading
  if (move.upgrade.kind === 'binaries') return move.upgrade.method === 'rolling' ? rolling(move) : allAtOnce(move)
  return conversion.kind === 'copy' ? upgradeByCopy(move, conversion) : upgradeBySql(move, conversion)
}

function oneStandby(move: Move, standby: ObservedNode): Step[] {
  const {cluster, upgrade, timeoutMs} = move
  const primary = primaryOf(cluster, upgrade)
  if (standby === primary && !isOn(standby, upgrade.to)) {
    const hint = `Upgrade a standby, and move the primary there with ${commandFor(cluster, 'switchover -H HOST')}. Or use --rolling.`
    throw refusal('IS_PRIMARY', `Node ${nameOf(standby)} is the primary.`, hint)
  }
  if (!primary.instance.answering) throw noPrimary(cluster)
  if (!isOn(standby, upgrade.to)) return [restartStandby(move, standby, primary)]
  return standby.instance.running ? [] : [attach(cluster, standby, primary.node, {timeoutMs})]
}

function warningsOf({record: {synchronous, nodes}}: Observation, {kind, method}: Upgrade): string[] {
  if (kind === 'copy') {
    return [
      'The cluster is down during the conversion, and then read-only until the commit. Its WAL starts anew, so give an archive_command a new destination.',
    ]
  }
  const standbys = standbyCountOf(nodes)
  if (method === 'in-place' || standbys === 0) return ['The cluster is down while its servers restart.']
  return standbys <= synchronous ? ['Every standby must confirm each commit, so commits wait while one restarts.'] : []
}
