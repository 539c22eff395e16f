/** The first half of a restore, in the order that its target allows. It ends with the copy made and the old data aside. */
import {solePrimary} from '../../cluster/guards.js'
import {asStopped, commandFor, nodeWithId, type Observation, withRecord} from '../../cluster/observation.js'
import {lastPrimary} from '../../cluster/primary-choice.js'
import {saveRecordWithFiles} from '../../cluster/steps/integration.js'
import {stopServers} from '../../cluster/steps/servers.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {currentHistory} from '../../engine/node/archive.js'
import {refusal} from '../../errors.js'
import {type Action, allOrNothing, check, destructive, inParallel, type Step, stepsOf} from '../../plan/step.js'
import {chainOf, damageScopeOf} from '../../repository/catalog.js'
import {repositoryHostOf} from '../../repository/location.js'
import type {DamageScope} from '../../repository/repository.js'
import {archiveLastWal} from '../../repository/steps.js'
import type {Restore} from '../../state/record.js'
import {type Choice, isUnplaced} from './choose.js'
import type {Recovery} from './recovery-target.js'
import type {Rehearsal} from './rehearsal.plan.js'
import {leaveOldData} from './restore-take-over.plan.js'

/** Added to the hint of a failure that has left the cluster stopped, but whole. */
interface Undoable {
  undoHint?: string
}

export interface RestoreCopySteps {
  /** `earlier` is the node that has the copy of an earlier restore. */
  'make-restore-copy': Rehearsal & Undoable & {stamp: string; earlier?: NodeContext}
  'check-archiving': {member: NodeContext}
  'check-backup': {host: NodeContext; scope: DamageScope}
  'finish-archive': Undoable & {member: NodeContext; mustBeWhole: boolean}
}

export interface CopyToMake {
  rehearsal: Rehearsal
  stamp: string
  /** Whether a failure leaves nothing behind. */
  isUndoable: boolean
}

export interface FirstHalf {
  restore: Restore
  choice: Choice
  /** Set if its newest WAL is needed, and it runs. */
  primary: NodeContext | undefined
  /** A tablespace that the copy would write into. */
  late: string | undefined
  timeoutMs: number
  copy: CopyToMake
}

const step = stepsOf<RestoreCopySteps>()

export function makeCopy(
  cluster: Observation,
  {rehearsal, stamp, isUndoable}: CopyToMake,
  more: Undoable & Pick<Rehearsal, 'primary'>,
): Action {
  const earlier = nodeWithId(cluster, cluster.record.restore?.nodeId ?? null)
  const title = `Restore backup ${rehearsal.backupId} beside ${nameOf(rehearsal.member)}, and replay its WAL up to the target`
  const action = step('make-restore-copy', title, {...rehearsal, ...more, stamp, earlier})
  if (earlier) return destructive(action)
  return isUndoable ? allOrNothing(action) : action
}

export function copyAndStop(cluster: Observation, half: FirstHalf): {steps: Step[]; warnings: string[]} {
  const {record} = cluster
  const {choice, primary, late, copy} = half
  // What a primary committed while the copy was made would be lost.
  const needsAllWal =
    copy.rehearsal.recovery.target.kind === 'latest' &&
    choice.history.where === currentHistory(record) &&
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
    inParallel([makeCopy(cluster, copy, {primary}), ...meanwhile.map(check)]),
    ...leaveOldData(cluster, restore, [], timeoutMs),
  ]
}

function stopFirst(cluster: Observation, half: FirstHalf, needsAllWal: boolean): Step[] {
  const {record} = cluster
  const {choice, primary, late, timeoutMs, copy} = half
  const canCancel = !isSwitching(cluster) || record.restore?.canCancel === true
  const restore: Restore = {...half.restore, state: 'switching', canCancel}
  const source = needsAllWal || primary ? (solePrimary(cluster) ?? lastPrimary(cluster)) : undefined
  const stopped = withRecord({...cluster, nodes: cluster.nodes.map(asStopped)}, {...record, restore})
  const leave = leaveOldData(stopped, restore, [], timeoutMs)
  const undoHint = canCancel
    ? `To start the cluster as it was, run: ${commandFor(cluster, 'restore --cancel')}`
    : undefined
  const finishArchive = (member: NodeContext): Step =>
    step('finish-archive', `Archive the WAL that ${nameOf(member)} has left`, {
      member,
      mustBeWhole: needsAllWal && canCancel,
      undoHint,
    })
  return [
    ...(primary ? [check(step('check-archiving', 'Check that WAL is archived', {member: primary}))] : []),
    checkBackup(cluster, choice, copy.rehearsal.recovery),
    saveRecordWithFiles('Record that the restore stops the cluster', {restore}),
    stopServers(cluster.nodes, 'fast', timeoutMs),
    ...(source ? [finishArchive(source)] : []),
    ...(late ? [...leave, makeCopy(cluster, copy, {})] : [makeCopy(cluster, copy, {undoHint}), ...leave]),
  ]
}

/** Where the copy cannot come first, the backup is at least read before the cluster stops. */
function checkBackup(cluster: Observation, choice: Choice, recovery: Recovery): Step {
  const {history, backup} = choice
  if (isUnplaced(history, recovery)) {
    const message = `A tablespace is newer than backup ${backup.id}, so the cluster would stop before it is known whether the WAL has this target.`
    throw refusal('NOT_POSSIBLE', message, 'Give a time or a position, or start from a later backup with -i.')
  }
  const scope = damageScopeOf(history, chainOf(choice), backup.walFrom)
  return check(step('check-backup', `Read backup ${backup.id} and its WAL`, {host: repositoryHostOf(cluster), scope}))
}
