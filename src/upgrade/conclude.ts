/** The two ends of an upgrade: back to the old version, or on with the new one for good. */
import {requireAllHosts, requireInstalled, requireNormal} from '../cluster/guards.js'
import {commandFor, type ObservedCluster} from '../cluster/observe.js'
import {isSetUp, setUpBackups} from '../cluster/repository/setup.js'
import {newHistoryName} from '../cluster/repository/setup-checks.js'
import {confirm} from '../cluster/steps/confirm.js'
import {deleteOtherSoftware} from '../cluster/steps/software.js'
import {nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import {inParallel, onlyIf, type Plan, type Step, step} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {allAtOnce, type Move, rolling} from './binaries.js'
import {rollBackCopy} from './by-copy.js'
import {rollBackSql, setMode} from './by-sql.js'
import {describe, isOn, primaryOf, record, withUpgrade} from './state.js'

export function planRollback(seen: ObservedCluster, timeoutMs: number): Plan {
  requireInstalled(seen)
  const {upgrade: begun, lastUpgrade} = seen.record
  if (!begun && lastUpgrade === 'rolled-back')
    return {summary: 'Nothing to do: the last upgrade has been rolled back.', steps: []}
  if (!begun || begun.state === 'committing') {
    const why =
      begun || lastUpgrade ? 'The upgrade has been committed, and cannot be rolled back.' : 'No upgrade is under way.'
    throw refusal(
      'NOTHING_TO_ROLL_BACK',
      why,
      begun ? `Finish the commit with: ${commandFor(seen, 'upgrade-commit')}` : '',
    )
  }
  requireAllHosts(seen)
  const upgrade: Upgrade = {...begun, state: 'rolling-back'}
  const cluster = withUpgrade(seen, upgrade)
  return {
    summary: `Roll back the upgrade of cluster ${cluster.record.name} from ${describe(cluster, upgrade)}.`,
    steps: [
      onlyIf(begun.state !== 'rolling-back', record(cluster, 'Record that the rollback has begun', {upgrade})),
      ...movingBack({cluster, upgrade, build: upgrade.from, timeoutMs}),
      confirm(cluster, {normal: cluster.nodes, build: upgrade.from}),
      // Only afterwards, since a rollback that is resumed needs the new build's scripts.
      record(cluster, 'Record that the upgrade is rolled back', {upgrade: null, lastUpgrade: 'rolled-back'}),
      inParallel(cluster.nodes.map((node) => deleteOtherSoftware(node, upgrade.from))),
    ],
  }
}

function movingBack(move: Move): Step[] {
  const {conversion} = move.cluster.engine.upgrading
  if (move.upgrade.kind === 'binaries') return move.upgrade.method === 'rolling' ? rolling(move) : allAtOnce(move)
  return conversion.kind === 'copy' ? rollBackCopy(move, conversion) : rollBackSql(move, conversion)
}

export async function planCommit(seen: ObservedCluster): Promise<Plan> {
  requireInstalled(seen)
  const {upgrade: complete, lastUpgrade, plugins, backup} = seen.record
  if (!complete && lastUpgrade === 'committed') {
    const isReady = !backup || (await Promise.all(seen.nodes.map(isSetUp))).every(Boolean)
    if (isReady) return {summary: 'Nothing to do: the last upgrade has been committed.', steps: []}
    return {summary: 'Set up backups for the version that has been committed.', steps: setUpBackups(seen)}
  }
  if (!complete) throw refusal('NOTHING_TO_COMMIT', 'No upgrade is under way.')
  requireAllHosts(seen)
  const behind = seen.nodes.filter((node) => !isOn(node, complete.to))
  if (complete.state === 'upgrading' || complete.state === 'rolling-back' || behind.length > 0) {
    const verb = complete.state === 'rolling-back' ? 'upgrade-rollback' : 'upgrade'
    const where = behind.length > 0 ? ` Still on ${complete.from.version}: ${behind.map(nameOf).join(', ')}.` : ''
    throw refusal('UPGRADE_INCOMPLETE', `The upgrade is not complete.${where}`, `Run: ${commandFor(seen, verb)}`)
  }
  requireNormal(seen)
  const upgrade: Upgrade = {...complete, state: 'committing'}
  const cluster = withUpgrade(seen, upgrade)
  const kept = [...new Set([...(upgrade.kind === 'binaries' ? plugins : []), ...upgrade.plugins])]
  const isNewFormat = backup !== null && upgrade.kind !== 'binaries'
  return {
    warnings: isNewFormat
      ? [`The earlier backups need ${upgrade.from.version}. Afterwards, run: ${commandFor(seen, 'backup create')}`]
      : [],
    summary: `Commit the upgrade of cluster ${cluster.record.name} from ${describe(cluster, upgrade)}. It can then not be rolled back.`,
    steps: [
      onlyIf(complete.state !== 'committing', record(cluster, 'Record that the commit has begun', {upgrade})),
      ...releasing(cluster, upgrade),
      ...updatingExtensions(cluster, upgrade),
      inParallel(cluster.nodes.map((node) => deleteOtherSoftware(node, upgrade.to))),
      confirm(cluster, {normal: cluster.nodes}),
      record(cluster, 'Record that the upgrade is committed', {
        upgrade: null,
        lastUpgrade: 'committed',
        software: upgrade.to,
        binDir: null,
        plugins: kept,
        ...(isNewFormat && {backup: {...backup, history: newHistoryName()}}),
      }),
      ...setUpBackups(cluster),
    ],
  }
}

function releasing(cluster: ObservedCluster, upgrade: Upgrade): Step[] {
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
function updatingExtensions(cluster: ObservedCluster, upgrade: Upgrade): Step[] {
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
