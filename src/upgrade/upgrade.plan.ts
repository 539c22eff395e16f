/** Begins an upgrade, or resumes the one that is under way. */
import {noPrimary, requireInstalled, requireNormal, requireReachable, solePrimary} from '../cluster/guards.js'
import {commandFor, type Observation} from '../cluster/observation.js'
import type {Surveyed} from '../cluster/provision/survey.js'
import {confirm} from '../cluster/steps/confirm.js'
import {handoverChecksIn} from '../cluster/steps/handover.js'
import {stagingTitle} from '../cluster/steps/software.js'
import {chooseNode, type NodeChoice, standbyCountOf} from '../cluster/topology.js'
import {nameOf, type NodeContext} from '../engine/member.js'
import {refusal, usageError} from '../errors.js'
import {actionsOf, inParallel, onlyIf, type Plan, type Step, stepsOf} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import type {ArtifactContents} from './artifacts.js'
import {oneStandby, switchBinaries} from './binaries.plan.js'
import {rehearse, upgradeByCopy} from './by-copy.plan.js'
import {upgradeBySql} from './by-sql.plan.js'
import {decide, type Readiness, requireReady} from './checks.js'
import {requireEveryHost} from './lost-hosts.js'
import {recordUpgrade} from './record.plan.js'
import {describe, isOn, primaryOf, type Transition, withUpgrade} from './state.js'

export interface UpgradeOptions extends NodeChoice {
  rolling?: boolean
  timeoutMs: number
}

export interface UpgradeFacts {
  /** Not needed to resume an upgrade. */
  artifacts: ArtifactContents | null
  now: string
  /** Null when it is resumed. */
  readiness: Readiness | null
}

export interface UpgradeSteps {
  /** `tools` are the host's, which decide how the files are compressed on their way. */
  'stage-upgrade': {member: NodeContext; upgrade: Upgrade; tools: string[]}
}

const step = stepsOf<UpgradeSteps>()

/** The one to begin or to resume. It refuses what needs no look at the hosts, so the observer begins with it. */
export function wantedUpgrade(
  cluster: Observation,
  {artifacts, now}: Pick<UpgradeFacts, 'artifacts' | 'now'>,
  options: UpgradeOptions,
): Upgrade {
  requireInstalled(cluster)
  requireEveryHost(cluster)
  const method = chooseNode(cluster.record, options) || options.rolling ? 'rolling' : 'in-place'
  const {upgrade: begun} = cluster.record
  if (begun) {
    requireResumable(cluster, begun, artifacts, method)
    return begun
  }
  if (!artifacts)
    throw usageError('PACKAGE_NEEDED', 'No upgrade is under way, so there is none to resume.', 'Give -p PACKAGE.')
  const primary = solePrimary(cluster)
  if (!primary) throw noPrimary(cluster)
  const upgrade = decide(cluster, primary, artifacts, method, now)
  requireNormal(cluster)
  return upgrade
}

export function planUpgrade(seen: Observation, facts: UpgradeFacts, options: UpgradeOptions): Plan {
  const upgrade = wantedUpgrade(seen, facts, options)
  const beginning = seen.record.upgrade ? [] : begin(seen, upgrade, facts)
  const cluster = withUpgrade(seen, upgrade)
  const next = `Then run ${commandFor(cluster, 'upgrade-commit')}, or ${commandFor(cluster, 'upgrade-rollback')}.`
  if (upgrade.state === 'upgraded')
    return {summary: `The upgrade from ${describe(upgrade)} is complete, and awaits its commit.`, steps: []}

  const transition = {cluster, upgrade, build: upgrade.to, timeoutMs: options.timeoutMs}
  const named = chooseNode(cluster.record, options)
  const only = named && requireReachable(cluster, named)
  const moving = only ? oneStandby(transition, only) : wholeCluster(transition)
  const isLast = cluster.nodes.every((node) => isOn(node, upgrade.to) || !only || node === only)
  if (!isLast && actionsOf(moving).length === 0)
    return {summary: `Node ${only?.node.id} runs ${upgrade.to.version} already.`, steps: []}
  const complete = {...upgrade, state: 'upgraded', catalogIsNew: upgrade.kind === 'sql'} as const
  return {
    summary:
      `Upgrade ${only ? `node ${nameOf(only)}` : `cluster ${cluster.record.name}`} from ${describe(upgrade)}, ${upgrade.method}. ${isLast ? next : ''}`.trim(),
    warnings: warningsOf(cluster, upgrade),
    steps: [
      ...(beginning.length > 0 ? handoverChecksIn(moving) : []),
      ...beginning,
      ...moving,
      confirm({normal: only ? [only] : cluster.nodes, build: upgrade.to}),
      onlyIf(isLast, recordUpgrade(cluster, 'Record that the upgrade is complete', {upgrade: complete})),
    ],
  }
}

function begin(cluster: Observation, upgrade: Upgrade, {artifacts, readiness}: UpgradeFacts): Step[] {
  if (!artifacts || !readiness) throw new Error('the hosts were not observed for a new upgrade')
  requireReady(cluster, upgrade, artifacts, readiness)
  const stage = (member: Surveyed): Step =>
    step('stage-upgrade', stagingTitle(member, upgrade.to), {member, upgrade, tools: member.facts.tools})
  return [
    inParallel(readiness.nodes.map(stage)),
    ...(upgrade.kind === 'copy' ? [rehearse(primaryOf(cluster, upgrade), upgrade)] : []),
    // Recorded only now, so that a build which fails its trial leaves no upgrade to roll back.
    recordUpgrade(cluster, 'Record that the upgrade has begun', {upgrade}),
  ]
}

function requireResumable(
  cluster: Observation,
  upgrade: Upgrade,
  artifacts: ArtifactContents | null,
  method: Upgrade['method'],
): void {
  const other = (message: string, verb: string): Error =>
    refusal('UPGRADE_UNDER_WAY', message, `Run: ${commandFor(cluster, verb)}`)
  if (upgrade.state === 'rolling-back')
    throw other('A rollback has begun, and must be finished first.', 'upgrade-rollback')
  if (upgrade.state === 'committing') throw other('A commit has begun, and must be finished first.', 'upgrade-commit')
  if (artifacts && artifacts.software.label !== upgrade.to.label) {
    const message = `The upgrade from ${describe(upgrade)} is under way with another package. Finish it or roll it back first.`
    throw other(message, upgrade.state === 'upgraded' ? 'upgrade-commit' : 'upgrade')
  }
  if (method === 'rolling' && upgrade.method !== 'rolling' && upgrade.state !== 'upgraded')
    throw other('This upgrade began in place, and cannot roll now.', 'upgrade')
}

function wholeCluster(transition: Transition): Step[] {
  const {kind} = transition.upgrade
  if (kind === 'binaries') return switchBinaries(transition)
  return kind === 'copy' ? upgradeByCopy(transition) : upgradeBySql(transition)
}

function warningsOf({record: {synchronous, nodes}}: Observation, {kind, method}: Upgrade): string[] {
  if (kind === 'copy') {
    return [
      'The cluster is down during the conversion, and then read-only until the commit. Its WAL starts again from the beginning, so give an archive_command a new destination.',
    ]
  }
  const standbys = standbyCountOf(nodes)
  if (method === 'in-place' || standbys === 0) return ['The cluster is down while its servers restart.']
  return standbys <= synchronous ? ['Every standby must confirm each commit, so commits wait while one restarts.'] : []
}
