import {commandFor, type Observation} from '../../cluster/observation.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {refusal} from '../../errors.js'
import type {Plan} from '../../plan/step.js'
import type {HaRecord} from '../../state/record.js'

export function planPause(cluster: Observation, isPaused: boolean): Plan {
  const {name} = cluster.record
  const ha = requireHa(cluster)
  if (ha.isPaused === isPaused) return {summary: `Nothing to do: HA is ${isPaused ? 'paused' : 'running'}.`, steps: []}
  return {
    summary: isPaused
      ? `Pause HA for cluster ${name}. The agents keep the lease and the address, but restart and promote nothing.`
      : `Resume HA for cluster ${name}.`,
    steps: [saveRecord(`Record that HA ${isPaused ? 'is paused' : 'runs'}`, {ha: {...ha, isPaused}})],
  }
}

export function requireHa(cluster: Observation): HaRecord {
  const {ha, name} = cluster.record
  if (ha) return ha
  throw refusal('NO_HA', `Cluster ${name} has no HA.`, `Install it with: ${commandFor(cluster, 'ha enable')}`)
}
