/** The first half of a restore, in the order that its target allows. It ends with the copy made and the old data aside. */
import {solePrimary} from '../../cluster/guards.js'
import {asStopped, commandFor, type Observation, withRecord} from '../../cluster/observation.js'
import {lastPrimary} from '../../cluster/primary-choice.js'
import {recordWithFiles} from '../../cluster/steps/integration.js'
import {stopServers} from '../../cluster/steps/servers.js'
import {type Member, nameOf} from '../../engine/member.js'
import {currentHistory} from '../../engine/node/archive.js'
import {failure, PtkError} from '../../errors.js'
import {type Action, check, inParallel, type Step, step} from '../../plan/step.js'
import {ARCHIVE_TIMEOUT_MS, archiveLastWal, archiveRest} from '../../repository/setup.js'
import type {Restore} from '../../state/record.js'
import type {Choice} from './choose.js'
import type {Request} from './recovery-target.js'
import type {Rehearsal} from './rehearsal.js'
import {checkFirst} from './restore-checks.js'
import {leaveOldData} from './take-over.js'

export interface FirstHalf {
  restore: Restore
  planned: Choice
  request: Request
  /** Set if its newest WAL is needed, and it runs. */
  primary: Member | undefined
  /** A tablespace that the copy would write into. */
  late: string | undefined
  timeoutMs: number
  copy: (archive: Pick<Rehearsal, 'primary' | 'hasGrown'>) => Action
}

export function copyAndStop(cluster: Observation, half: FirstHalf): {steps: Step[]; warnings: string[]} {
  const {record} = cluster
  const {planned, request, primary, late} = half
  // What a primary committed while the copy was made would be lost.
  const needsAllWal =
    request.target.kind === 'latest' &&
    planned.history.where === currentHistory(record) &&
    (primary !== undefined || isSwitching(cluster))
  if (!late && !needsAllWal) return {steps: copyFirst(cluster, half), warnings: []}
  const warning = late
    ? `The tablespace in ${late} is newer than the backup, so the cluster stops before the copy is made.`
    : 'The cluster stops before the copy is made, so that no commit is lost.'
  return {steps: stopFirst(cluster, half, needsAllWal), warnings: [warning]}
}

function isSwitching({record}: Observation): boolean {
  return record.restore?.state === 'switching'
}

function copyFirst(cluster: Observation, {restore, primary, timeoutMs, copy}: FirstHalf): Step[] {
  // So that the stop has little left to archive.
  const meanwhile = primary || isSwitching(cluster) ? [] : archiveLastWal(cluster)
  return [
    inParallel([copy({primary}), ...meanwhile.map(({title, run}) => check(title, run))]),
    ...leaveOldData(cluster, restore, [], timeoutMs),
  ]
}

function stopFirst(cluster: Observation, half: FirstHalf, needsAllWal: boolean): Step[] {
  const {engine, registry, record} = cluster
  const {planned, request, primary, late, timeoutMs} = half
  const canCancel = !isSwitching(cluster) || record.restore?.canCancel === true
  const restore: Restore = {...half.restore, state: 'switching', canCancel}
  const source = needsAllWal || primary ? (solePrimary(cluster) ?? lastPrimary(cluster)) : undefined
  const stopped = withRecord({...cluster, nodes: cluster.nodes.map(asStopped)}, {...record, restore})
  const [copy, leave] = [half.copy({hasGrown: true}), leaveOldData(stopped, restore, [], timeoutMs)]
  const seal = (member: Member): Step =>
    check('Check that WAL is archived', () => engine.backups.archiveNow(member, ARCHIVE_TIMEOUT_MS))
  const undoable = (action: Action): Action => (canCancel ? namingCancel(cluster, action) : action)
  return [
    ...(primary ? [seal(primary)] : []),
    checkFirst(cluster, planned, request),
    step('Record that the restore stops the cluster', () => recordWithFiles(engine, registry, {restore})),
    stopServers(cluster, cluster.nodes, 'fast', timeoutMs),
    ...(source ? [undoable(finishArchive(cluster, source, needsAllWal && canCancel))] : []),
    ...(late ? [...leave, copy] : [undoable(copy), ...leave]),
  ]
}

function finishArchive({engine}: Observation, primary: Member, mustBeWhole: boolean): Action {
  return step(`Archive the WAL that ${nameOf(primary)} has left`, async () => {
    await archiveRest(engine, primary, ARCHIVE_TIMEOUT_MS)
    if (!mustBeWhole || (await engine.backups.hasStoppedCleanly(primary))) return
    const message = `Node ${nameOf(primary)} did not shut down cleanly, so the archive lacks its last commits.`
    throw failure('UNCLEAN_SHUTDOWN', message, 'Cancel the restore first, and then run it again.')
  })
}

function namingCancel(cluster: Observation, action: Action): Action {
  const undo = `To start the cluster as it was, run: ${commandFor(cluster, 'restore --cancel')}`
  return {
    ...action,
    run: (context) =>
      action.run(context).catch((error: unknown) => {
        throw error instanceof PtkError ? failure(error.code, error.message, `${error.hint}\n${undo}`.trim()) : error
      }),
  }
}
