/** On with the new version for good. */
import {hasKnownBuild, requireInstalled, requireNormal} from '../cluster/guards.js'
import {stateOf} from '../cluster/health.js'
import {commandFor, type Observation} from '../cluster/observation.js'
import {confirm} from '../cluster/steps/confirm.js'
import {setUpServices} from '../cluster/steps/services.js'
import {deleteOtherSoftware} from '../cluster/steps/software.js'
import {nameOf, type NodeContext} from '../engine/member.js'
import {refusal} from '../errors.js'
import {destructive, inParallel, onlyIf, type Plan, type Step, stepsOf} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {commitConversion} from './by-copy.plan.js'
import {setUpgradeMode} from './by-sql.plan.js'
import {commitLate, type LatecomerFacts, latecomersOf} from './latecomers.plan.js'
import {requireEveryHost, skippedNodeWarnings} from './lost-hosts.js'
import {recordUpgrade} from './record.plan.js'
import {describe, isOn, primaryOf, withUpgrade} from './state.js'

export interface CommitOptions {
  /** Finishes a conversion's commit, once that has begun, without the nodes that are lost. */
  force?: boolean
}

export interface CommitFacts extends LatecomerFacts {
  /** False where a commit that was forced or interrupted has not set them up for the new version. */
  servicesAreSetUp: boolean
  /** For the backups of a new data format. */
  nextHistory: string
}

export interface CommitSteps {
  /** With no `names`, all of them. */
  'update-extensions': {member: NodeContext; names?: string[]}
}

const step = stepsOf<CommitSteps>()

export function isCommitted({record}: Observation): boolean {
  return !record.upgrade && record.lastUpgrade === 'committed'
}

export function planCommit(seen: Observation, facts: CommitFacts, {force}: CommitOptions): Plan {
  requireInstalled(seen)
  if (isCommitted(seen)) return planRest(seen, facts)
  const {upgrade: complete, plugins, backup} = seen.record
  if (!complete) throw refusal('NOTHING_TO_COMMIT', 'No upgrade is under way.')
  const mayForce = complete.kind === 'copy' && complete.state === 'committing'
  const isForced = !!force && mayForce && stateOf(seen) !== 'Normal'
  if (!isForced) requireEveryHost(seen)
  requireComplete(seen, complete)
  if (!isForced) requireNormalToCommit(seen, complete)
  const upgrade: Upgrade = {...complete, state: 'committing'}
  const cluster = withUpgrade(seen, upgrade)
  const whole = {...cluster, nodes: cluster.nodes.filter(({instance}) => instance.data === 'whole')}
  const emptied = cluster.nodes.filter((node) => !whole.nodes.includes(node))
  const kept = [...new Set([...(upgrade.kind === 'binaries' ? plugins : []), ...upgrade.plugins])]
  const isNewFormat = backup !== null && upgrade.kind !== 'binaries'
  return {
    summary: `Commit the upgrade of cluster ${cluster.record.name} from ${describe(upgrade)}. It can then not be rolled back.`,
    warnings: [
      ...skippedNodeWarnings(cluster, upgrade, 'upgrade-commit', emptied),
      ...(isForced ? ['Extensions may keep their old versions. Update each with: ALTER EXTENSION name UPDATE'] : []),
      ...(isForced && backup
        ? [`No WAL is archived until the cluster is Normal and you run: ${commandFor(seen, 'upgrade-commit')}`]
        : []),
      ...(isNewFormat
        ? [`The earlier backups need ${upgrade.from.version}. Afterwards, run: ${commandFor(seen, 'backup create')}`]
        : []),
    ],
    steps: [
      onlyIf(
        complete.state !== 'committing',
        destructive(recordUpgrade(cluster, 'Record that the commit has begun', {upgrade})),
      ),
      ...releasing(whole, upgrade),
      // With too few standbys left, their commits would wait for ever.
      ...(isForced ? [] : updatingExtensions(cluster, upgrade)),
      inParallel(cluster.nodes.map((node) => deleteOtherSoftware(node, upgrade.to))),
      onlyIf(!isForced, confirm({normal: cluster.nodes})),
      recordUpgrade(cluster, 'Record that the upgrade is committed', {
        upgrade: null,
        lastUpgrade: 'committed',
        software: upgrade.to,
        binDir: null,
        plugins: kept,
        ...(isNewFormat && {backup: {...backup, history: facts.nextHistory}}),
      }),
      ...(isForced ? [] : setUpServices(cluster)),
    ],
  }
}

/** What a commit that was forced or interrupted has left to do. */
function planRest(cluster: Observation, facts: CommitFacts): Plan {
  const late = latecomersOf(cluster, facts).filter(hasKnownBuild)
  if (facts.servicesAreSetUp && late.length === 0)
    return {summary: 'Nothing to do: the last upgrade has been committed.', steps: []}
  return {
    summary:
      late.length > 0
        ? `Finish the commit on ${late.map(nameOf).join(', ')}.`
        : 'Set up backups for the version that has been committed.',
    steps: [commitLate(cluster, late), ...(facts.servicesAreSetUp ? [] : setUpServices(cluster))],
  }
}

function requireComplete(cluster: Observation, {state, kind, from, to}: Upgrade): void {
  const behind = cluster.nodes.filter((node) => !isOn(node, to))
  if (state !== 'upgrading' && state !== 'rolling-back' && behind.length === 0) return
  const verb = state === 'rolling-back' || (kind === 'copy' && state !== 'upgrading') ? 'upgrade-rollback' : 'upgrade'
  const where = behind.length > 0 ? ` Still on ${from.version}: ${behind.map(nameOf).join(', ')}.` : ''
  throw refusal('UPGRADE_INCOMPLETE', `The upgrade is not complete.${where}`, `Run: ${commandFor(cluster, verb)}`)
}

/** No node is rebuilt during a conversion, so the usual advice would lead nowhere. */
function requireNormalToCommit(cluster: Observation, {kind, state}: Upgrade): void {
  const empty = cluster.nodes.find(({instance}) => instance.data !== 'whole')
  if (kind !== 'copy' || !empty) return requireNormal(cluster)
  const verb = state === 'committing' ? 'upgrade-commit --force' : 'upgrade-rollback --force'
  throw refusal('NOT_NORMAL', `Node ${nameOf(empty)} has lost its data.`, `Run: ${commandFor(cluster, verb)}`)
}

function releasing(cluster: Observation, upgrade: Upgrade): Step[] {
  if (upgrade.kind === 'binaries') return []
  if (upgrade.kind === 'sql') return [destructive(setUpgradeMode(cluster, upgrade, false))]
  return [inParallel(cluster.nodes.map(commitConversion))]
}

/** Left until now, since an extension has no way back to its older version. */
function updatingExtensions(cluster: Observation, upgrade: Upgrade): Step[] {
  if (upgrade.kind !== 'copy' && upgrade.plugins.length === 0) return []
  const names = upgrade.kind === 'copy' ? undefined : upgrade.plugins
  return [destructive(step('update-extensions', 'Update the extensions', {member: primaryOf(cluster, upgrade), names}))]
}
