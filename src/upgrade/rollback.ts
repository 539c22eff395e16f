/** Back to the old version, from any point before the commit. */
import {requireInstalled} from '../cluster/guards.js'
import {commandFor, type Observation, type ObservedNode} from '../cluster/observation.js'
import {confirm} from '../cluster/steps/confirm.js'
import {deleteOtherSoftware} from '../cluster/steps/software.js'
import {upstreamOf} from '../cluster/topology.js'
import {nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import {inParallel, onlyIf, type Plan, type Step} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {allAtOnce, type Move, rolling} from './binaries.js'
import {rollBackCopy} from './by-copy.js'
import {rollBackSql} from './by-sql.js'
import {latecomersOf, rollBackLate} from './latecomers.js'
import {leftOutWarnings, requireEveryHost} from './lost-hosts.js'
import {describe, isOn, record, recordRollback, withUpgrade} from './state.js'

export interface RollbackOptions {
  /** Ends a conversion without the nodes that are lost. */
  force: boolean
  timeoutMs: number
}

export async function planRollback(seen: Observation, {force, timeoutMs}: RollbackOptions): Promise<Plan> {
  requireInstalled(seen)
  const {upgrade: begun, lastUpgrade} = seen.record
  if (!begun && lastUpgrade === 'rolled-back') return planLateRollback(seen, timeoutMs)
  // A commit changes nothing before every node has heard of it, and one that is on the old build has not.
  if (!begun || (begun.state === 'committing' && !seen.nodes.some((node) => isOn(node, begun.from)))) {
    const why =
      begun || lastUpgrade ? 'The upgrade has been committed, and cannot be rolled back.' : 'No upgrade is under way.'
    throw refusal(
      'NOTHING_TO_ROLL_BACK',
      why,
      begun ? `Finish the commit with: ${commandFor(seen, 'upgrade-commit')}` : '',
    )
  }
  if (!force || begun.kind !== 'copy') requireEveryHost(seen)
  const upgrade: Upgrade = {...begun, state: 'rolling-back'}
  const cluster = withUpgrade(seen, upgrade)
  const emptied = await withoutOldData(cluster, begun, force)
  const whole = cluster.nodes.filter((node) => !emptied.includes(node))
  const hasPrimary = upgrade.kind !== 'copy' || whole.some(({node}) => node.id === upgrade.primaryId)
  const leftOut = leftOutWarnings(cluster, upgrade, 'upgrade-rollback', emptied)
  const loss = 'The converted database is deleted. It has acknowledged no write.'
  return {
    summary: `Roll back the upgrade of cluster ${cluster.record.name} from ${describe(cluster, upgrade)}.`,
    warnings: leftOut.length > 0 ? [loss, ...leftOut] : [],
    steps: [
      onlyIf(begun.state !== 'rolling-back', record(cluster, 'Record that the rollback has begun', {upgrade})),
      ...movingBack({cluster, upgrade, build: upgrade.from, timeoutMs}, emptied),
      onlyIf(hasPrimary, confirm(cluster, {normal: withUpstream(cluster, whole, upgrade), build: upgrade.from})),
      // Only afterwards, since a rollback that is resumed needs the new build's scripts.
      recordRollback(cluster),
      inParallel(cluster.nodes.map((node) => deleteOtherSoftware(node, upgrade.from))),
    ],
  }
}

async function planLateRollback(cluster: Observation, timeoutMs: number): Promise<Plan> {
  const late = await latecomersOf(cluster)
  if (late.length === 0) return {summary: 'Nothing to do: the last upgrade has been rolled back.', steps: []}
  const next = ({node}: ObservedNode): string => (node.membership === 'fenced' ? `build -i ${node.id}` : 'start')
  return {
    summary: `Roll back ${late.map(nameOf).join(', ')}, which missed the rollback.`,
    warnings: [...new Set(late.map((node) => `Afterwards, run: ${commandFor(cluster, next(node))}`))],
    steps: rollBackLate(cluster, late, timeoutMs),
  }
}

async function withoutOldData(cluster: Observation, upgrade: Upgrade, force: boolean): Promise<ObservedNode[]> {
  const {conversion} = cluster.engine.upgrading
  if (upgrade.kind !== 'copy' || conversion.kind !== 'copy') return []
  const have = await Promise.all(cluster.nodes.map((node) => conversion.hasOldData(node, upgrade)))
  const emptied = cluster.nodes.filter((_, index) => !have[index])
  const commit =
    upgrade.state === 'upgraded' ? `To keep the new version, run: ${commandFor(cluster, 'upgrade-commit')}` : ''
  if (!cluster.nodes.some(({node}, index) => have[index] && node.cascadeOf === null))
    throw refusal(
      'NO_DATA',
      `No node in reach that could be the primary has the data of ${upgrade.from.version}.`,
      commit,
    )
  if (emptied.length === 0 || force) return emptied
  throw refusal(
    'NO_DATA',
    `The data of ${upgrade.from.version} is gone from ${emptied.map(nameOf).join(', ')}.`,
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

function movingBack(move: Move, emptied: readonly ObservedNode[]): Step[] {
  const {conversion} = move.cluster.engine.upgrading
  if (move.upgrade.kind === 'binaries') return move.upgrade.method === 'rolling' ? rolling(move) : allAtOnce(move)
  return conversion.kind === 'copy' ? rollBackCopy(move, conversion, emptied) : rollBackSql(move, conversion)
}
