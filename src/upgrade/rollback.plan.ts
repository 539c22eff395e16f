/** Back to the old version, from any point before the commit. */
import {requireInstalled} from '../cluster/guards.js'
import {commandFor, type Observation, type ObservedNode} from '../cluster/observation.js'
import {confirm} from '../cluster/steps/confirm.js'
import {deleteOtherSoftware} from '../cluster/steps/software.js'
import {isCascade, upstreamOf} from '../cluster/topology.js'
import {nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import {inParallel, onlyIf, type Plan, type Step} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {switchBinaries} from './binaries.plan.js'
import {rollBackCopy} from './by-copy.plan.js'
import {rollBackSql} from './by-sql.plan.js'
import {type LatecomerFacts, latecomersOf, rollBackLate} from './latecomers.plan.js'
import {requireEveryHost, skippedNodeWarnings} from './lost-hosts.js'
import {recordRollback, recordUpgrade} from './record.plan.js'
import {describe, isOn, type Transition, withUpgrade} from './state.js'

export interface RollbackOptions {
  /** Ends a conversion without the nodes that are lost. */
  force?: boolean
  timeoutMs: number
}

export interface RollbackFacts extends LatecomerFacts {
  /** The nodes that have lost the database that a conversion began from. */
  emptiedIds: number[]
}

/** Null where it has been rolled back. It refuses what needs no look at the files, so the observer begins with it. */
export function upgradeToRollBack(cluster: Observation, {force}: RollbackOptions): Upgrade | null {
  requireInstalled(cluster)
  const {upgrade, lastUpgrade} = cluster.record
  if (!upgrade && lastUpgrade === 'rolled-back') return null
  // A commit changes nothing before every node has heard of it, and one that is on the old build has not.
  if (!upgrade || (upgrade.state === 'committing' && !cluster.nodes.some((node) => isOn(node, upgrade.from)))) {
    const why =
      upgrade || lastUpgrade ? 'The upgrade has been committed, and cannot be rolled back.' : 'No upgrade is under way.'
    const hint = upgrade ? `Finish the commit with: ${commandFor(cluster, 'upgrade-commit')}` : ''
    throw refusal('NOTHING_TO_ROLL_BACK', why, hint)
  }
  if (!force || upgrade.kind !== 'copy') requireEveryHost(cluster)
  return upgrade
}

export function planRollback(seen: Observation, facts: RollbackFacts, options: RollbackOptions): Plan {
  const {force = false, timeoutMs} = options
  const begun = upgradeToRollBack(seen, options)
  if (!begun) return planLateRollback(seen, latecomersOf(seen, facts), timeoutMs)
  const upgrade: Upgrade = {...begun, state: 'rolling-back'}
  const cluster = withUpgrade(seen, upgrade)
  const emptied = cluster.nodes.filter(({node}) => facts.emptiedIds.includes(node.id))
  const whole = cluster.nodes.filter((node) => !emptied.includes(node))
  if (upgrade.kind === 'copy') requireOldData(cluster, begun, emptied, force)
  const hasPrimary = upgrade.kind !== 'copy' || whole.some(({node}) => node.id === upgrade.primaryId)
  const skipped = skippedNodeWarnings(cluster, upgrade, 'upgrade-rollback', emptied)
  const loss = 'The converted database is deleted. It has acknowledged no write.'
  return {
    summary: `Roll back the upgrade of cluster ${cluster.record.name} from ${describe(upgrade)}.`,
    warnings: skipped.length > 0 ? [loss, ...skipped] : [],
    steps: [
      onlyIf(begun.state !== 'rolling-back', recordUpgrade(cluster, 'Record that the rollback has begun', {upgrade})),
      ...movingBack({cluster, upgrade, build: upgrade.from, timeoutMs}, emptied),
      onlyIf(hasPrimary, confirm({normal: withUpstream(cluster, whole, upgrade), build: upgrade.from})),
      // Only afterwards, since a rollback that is resumed needs the new build's scripts.
      recordRollback(cluster),
      inParallel(cluster.nodes.map((node) => deleteOtherSoftware(node, upgrade.from))),
    ],
  }
}

function planLateRollback(cluster: Observation, late: readonly ObservedNode[], timeoutMs: number): Plan {
  if (late.length === 0) return {summary: 'Nothing to do: the last upgrade has been rolled back.', steps: []}
  const next = ({node}: ObservedNode): string => (node.membership === 'fenced' ? `build -i ${node.id}` : 'start')
  return {
    summary: `Roll back ${late.map(nameOf).join(', ')}, which missed the rollback.`,
    warnings: [...new Set(late.map((node) => `Afterwards, run: ${commandFor(cluster, next(node))}`))],
    steps: rollBackLate(cluster, late, timeoutMs),
  }
}

function requireOldData(
  cluster: Observation,
  upgrade: Upgrade,
  emptied: readonly ObservedNode[],
  force: boolean,
): void {
  const {version} = upgrade.from
  const commit =
    upgrade.state === 'upgraded' ? `To keep the new version, run: ${commandFor(cluster, 'upgrade-commit')}` : ''
  if (cluster.nodes.every((node) => emptied.includes(node) || isCascade(node)))
    throw refusal('NO_DATA', `No node in reach that could be the primary has the data of ${version}.`, commit)
  if (emptied.length === 0 || force) return
  throw refusal(
    'NO_DATA',
    `The data of ${version} is gone from ${emptied.map(nameOf).join(', ')}.`,
    `To roll back the other nodes, run: ${commandFor(cluster, 'upgrade-rollback --force')}\n${commit}`.trim(),
  )
}

/** Leaves out a cascade whose standby is lost, since that cannot stream yet. */
function withUpstream(
  {record}: Observation,
  nodes: readonly ObservedNode[],
  {kind, primaryId}: Upgrade,
): ObservedNode[] {
  const primary = record.nodes.find(({id}) => id === primaryId)
  const isHere = (id: number): boolean => nodes.some(({node}) => node.id === id)
  return nodes.filter(
    ({node}) => kind !== 'copy' || !primary || node === primary || isHere(upstreamOf(record, node, primary).id),
  )
}

function movingBack(transition: Transition, emptied: readonly ObservedNode[]): Step[] {
  const {kind} = transition.upgrade
  if (kind === 'binaries') return switchBinaries(transition)
  return kind === 'copy' ? rollBackCopy(transition, emptied) : rollBackSql(transition)
}
