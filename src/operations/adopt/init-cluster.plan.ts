import {refusal} from '../../errors.js'
import {type Plan, stepsOf} from '../../plan/step.js'
import type {ClusterRecord} from '../../state/record.js'

export interface InitClusterFacts {
  /** The cluster of that name that this machine knows. */
  known: ClusterRecord | null
  /** The record to give it otherwise. */
  record: ClusterRecord
}

export interface InitClusterSteps {
  'remember-empty-cluster': {record: ClusterRecord}
}

const step = stepsOf<InitClusterSteps>()

export function planInitCluster({known, record}: InitClusterFacts): Plan {
  const {name} = record
  if (known?.nodes.length === 0) return {summary: `Nothing to do: cluster ${name} is there, and empty.`, steps: []}
  if (known) throw refusal('NAME_TAKEN', `This machine already knows a cluster ${name}.`)
  return {
    summary: `Make an empty cluster ${name}.`,
    steps: [step('remember-empty-cluster', `Remember cluster ${name} on this machine`, {record})],
  }
}
