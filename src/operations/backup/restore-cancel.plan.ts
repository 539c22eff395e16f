/** Gives up a restore that has moved no data. */
import {stateOf} from '../../cluster/health.js'
import {commandFor, isBare, type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {planStart} from '../../cluster/steps/start.js'
import type {NodeContext} from '../../engine/member.js'
import {PtkError, refusal} from '../../errors.js'
import {destructive, type Plan, planAgain, stepsOf} from '../../plan/step.js'
import {requireBackups} from '../../repository/location.js'

export interface CancelFacts {
  /** Whether a node has something of a restore that was killed before it was recorded. */
  hasTraces: boolean
}

export interface CancelSteps {
  'remove-restore-copy': {members: NodeContext[]}
  'cancel-restore': {members: NodeContext[]}
  'plan-start-after-cancel': {timeoutMs: number}
}

const step = stepsOf<CancelSteps>()

export function planCancel(cluster: Observation, {hasTraces}: CancelFacts, timeoutMs: number): Plan {
  requireBackups(cluster)
  const {name, restore} = cluster.record
  const hasStopped = restore?.state === 'switching'
  if (hasStopped && !restore.canCancel) {
    throw refusal(
      'NOT_POSSIBLE',
      'The restore has begun to replace the data.',
      `Finish it with: ${commandFor(cluster, 'restore --resume')}, or restore to another target.`,
    )
  }
  if (!restore && !hasTraces) {
    const start = stateOf(cluster) === 'Stopped' ? ` Start the cluster with: ${commandFor(cluster, 'start')}` : ''
    return {summary: `Nothing to do: no restore is under way.${start}`, steps: []}
  }
  const members = installedNodes(cluster)
  const start = step('plan-start-after-cancel', 'Look again, and plan the start of the cluster', {timeoutMs})
  return {
    summary: `Remove the private copy of cluster ${name}. The cluster ${hasStopped ? 'starts again as it was' : 'stays as it is'}.`,
    steps: [
      destructive(step('remove-restore-copy', 'Remove the copy', {members})),
      step('cancel-restore', 'Record that the restore is cancelled', {members}),
      // Last, so that a node which does not start leaves every command free to repair it.
      ...(hasStopped ? [planAgain(start, forecastStart(cluster, timeoutMs))] : []),
    ],
  }
}

export function installedNodes(cluster: Observation): ObservedNode[] {
  return cluster.nodes.filter(({node}) => !isBare(cluster, node))
}

/** A start that would be refused must not keep the restore from being cancelled. */
function forecastStart(cluster: Observation, timeoutMs: number): Plan {
  try {
    return planStart(withRecord(cluster, {...cluster.record, restore: null}), {timeoutMs, force: false})
  } catch (error) {
    if (!(error instanceof PtkError)) throw error
    return {summary: 'The cluster cannot start.', warnings: [`The cluster will not start. ${error.message}`], steps: []}
  }
}
