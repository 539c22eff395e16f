/** Steps that write the record, and nothing that follows from it. */
import type {NodeContext} from '../../engine/member.js'
import {type Action, type NoArgs, type Step, stepsOf} from '../../plan/step.js'
import type {ClusterRecord} from '../../state/record.js'
import type {Observation} from '../observation.js'

export interface RecordSteps {
  'save-record': {changes: Partial<ClusterRecord>}
  'record-ahead': {ids: number[]}
  'remember-cluster': NoArgs
}

const step = stepsOf<RecordSteps>()

export function saveRecord(title: string, changes: Partial<ClusterRecord>): Action {
  return step('save-record', title, {changes})
}

/** Once the primary has recycled that WAL, nothing else would show it. */
export function recordAhead(ahead: readonly NodeContext[]): Step {
  const ids = ahead.map(({node}) => node.id)
  return step('record-ahead', `Record that node ${ids.join(' and ')} has WAL that the primary lacks`, {ids})
}

export function rememberHere({record}: Pick<Observation, 'record'>): Step {
  return step('remember-cluster', `Remember cluster ${record.name} on this machine`, {})
}
