/** On with the new version for good. */
import {hasKnownBuild, requireInstalled, requireNormal} from '../cluster/guards.js'
import {stateOf} from '../cluster/health.js'
import {commandFor, type Observation} from '../cluster/observation.js'
import {confirm} from '../cluster/steps/confirm.js'
import {deleteOtherSoftware} from '../cluster/steps/software.js'
import {nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import {inParallel, onlyIf, type Plan, type Step, step} from '../plan/step.js'
import {newHistoryName} from '../repository/setup-checks.js'
import {isSetUp, setUpBackups} from '../repository/setup.js'
import type {Upgrade} from '../state/record.js'
import {setMode} from './by-sql.js'
import {commitLate, latecomersOf} from './latecomers.js'
import {leftOutWarnings, requireEveryHost} from './lost-hosts.js'
import {describe, isOn, primaryOf, record, withUpgrade} from './state.js'

/** `force` finishes a conversion's commit, once that has begun, without the nodes that are lost. */
export async function planCommit(seen: Observation, force: boolean): Promise<Plan> {
  requireInstalled(seen)
  const {upgrade: complete, lastUpgrade, plugins, backup} = seen.record
  if (!complete && lastUpgrade === 'committed') return planRest(seen)
  if (!complete) throw refusal('NOTHING_TO_COMMIT', 'No upgrade is under way.')
  const mayForce = complete.kind === 'copy' && complete.state === 'committing'
  const isForced = force && mayForce && stateOf(seen) !== 'Normal'
  if (!isForced) requireEveryHost(seen)
  const behind = seen.nodes.filter((node) => !isOn(node, complete.to))
  if (complete.state === 'upgrading' || complete.state === 'rolling-back' || behind.length > 0) {
    const verb =
      complete.state === 'rolling-back' || (complete.kind === 'copy' && complete.state !== 'upgrading')
        ? 'upgrade-rollback'
        : 'upgrade'
    const where = behind.length > 0 ? ` Still on ${complete.from.version}: ${behind.map(nameOf).join(', ')}.` : ''
    throw refusal('UPGRADE_INCOMPLETE', `The upgrade is not complete.${where}`, `Run: ${commandFor(seen, verb)}`)
  }
  if (!isForced) requireWhole(seen, complete)
  const upgrade: Upgrade = {...complete, state: 'committing'}
  const cluster = withUpgrade(seen, upgrade)
  const whole = {...cluster, nodes: cluster.nodes.filter(({instance}) => instance.data === 'whole')}
  const emptied = cluster.nodes.filter((node) => !whole.nodes.includes(node))
  const kept = [...new Set([...(upgrade.kind === 'binaries' ? plugins : []), ...upgrade.plugins])]
  const isNewFormat = backup !== null && upgrade.kind !== 'binaries'
  return {
    warnings: [
      ...leftOutWarnings(cluster, upgrade, 'upgrade-commit', emptied),
      ...(isForced ? ['Extensions may keep their old versions. Update each with: ALTER EXTENSION name UPDATE'] : []),
      ...(isForced && backup
        ? [`No WAL is archived until the cluster is Normal and you run: ${commandFor(seen, 'upgrade-commit')}`]
        : []),
      ...(isNewFormat
        ? [`The earlier backups need ${upgrade.from.version}. Afterwards, run: ${commandFor(seen, 'backup create')}`]
        : []),
    ],
    summary: `Commit the upgrade of cluster ${cluster.record.name} from ${describe(cluster, upgrade)}. It can then not be rolled back.`,
    steps: [
      onlyIf(complete.state !== 'committing', record(cluster, 'Record that the commit has begun', {upgrade})),
      ...releasing(whole, upgrade),
      // With too few standbys left, their commits would wait for ever.
      ...(isForced ? [] : updatingExtensions(cluster, upgrade)),
      inParallel(cluster.nodes.map((node) => deleteOtherSoftware(node, upgrade.to))),
      onlyIf(!isForced, confirm(cluster, {normal: cluster.nodes})),
      record(cluster, 'Record that the upgrade is committed', {
        upgrade: null,
        lastUpgrade: 'committed',
        software: upgrade.to,
        binDir: null,
        plugins: kept,
        ...(isNewFormat && {backup: {...backup, history: newHistoryName()}}),
      }),
      ...(isForced ? [] : setUpBackups(cluster)),
    ],
  }
}

/** What a commit that was forced or cut short has left to do. */
async function planRest(cluster: Observation): Promise<Plan> {
  const late = (await latecomersOf(cluster)).filter(hasKnownBuild)
  const isReady = !cluster.record.backup || (await Promise.all(cluster.nodes.map(isSetUp))).every(Boolean)
  if (isReady && late.length === 0) return {summary: 'Nothing to do: the last upgrade has been committed.', steps: []}
  return {
    summary:
      late.length > 0
        ? `Finish the commit on ${late.map(nameOf).join(', ')}.`
        : 'Set up backups for the version that has been committed.',
    steps: [...commitLate(cluster, late), ...(isReady ? [] : setUpBackups(cluster))],
  }
}

/** No node is rebuilt during a conversion, so the usual advice would lead nowhere. */
function requireWhole(cluster: Observation, {kind, state}: Upgrade): void {
  const empty = cluster.nodes.find(({instance}) => instance.data !== 'whole')
  if (kind !== 'copy' || !empty) return requireNormal(cluster)
  const verb = state === 'committing' ? 'upgrade-commit --force' : 'upgrade-rollback --force'
  throw refusal('NOT_NORMAL', `Node ${nameOf(empty)} has lost its data.`, `Run: ${commandFor(cluster, verb)}`)
}

function releasing(cluster: Observation, upgrade: Upgrade): Step[] {
  const {conversion} = cluster.engine.upgrading
  if (upgrade.kind === 'binaries') return []
  if (conversion.kind === 'sql') return [setMode(cluster, upgrade, conversion, false)]
  return [
    inParallel(
      cluster.nodes.map((node) =>
        step(`Allow writes on ${nameOf(node)}, and delete its old files`, () => conversion.commit(node)),
      ),
    ),
  ]
}

/** Left until now, since an extension has no way back to its older version. */
function updatingExtensions(cluster: Observation, upgrade: Upgrade): Step[] {
  if (upgrade.kind !== 'copy' && upgrade.plugins.length === 0) return []
  const {extensions} = cluster.engine
  const primary = primaryOf(cluster, upgrade)
  const all = async (): Promise<string[]> => (await extensions.available(primary)).map(({name}) => name)
  return [
    step('Update the extensions', async () =>
      extensions.update(primary, upgrade.kind === 'copy' ? await all() : upgrade.plugins),
    ),
  ]
}
