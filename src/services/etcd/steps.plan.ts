import type {Observation} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {type Step, stepsOf} from '../../plan/step.js'
import type {ClusterRecord} from '../../state/record.js'
import {type DownMember, type EtcdMember, witnessOf} from './members.js'

export interface EtcdSteps {
  'prepare-witness': {witness: NodeContext}
  'remove-witness': {witness: NodeContext}
  /** `nodes` are those in reach. */
  'restart-etcd': {members: EtcdMember[]; nodes: NodeContext[]}
}

const step = stepsOf<EtcdSteps>()

export function prepareWitness(record: ClusterRecord): Step[] {
  const witness = witnessOf(record)
  return witness ? [step('prepare-witness', `Prepare the witness ${witness.node.host}`, {witness})] : []
}

export function removeWitness(record: ClusterRecord): Step[] {
  const witness = witnessOf(record)
  return witness ? [step('remove-witness', `Remove etcd from the witness ${witness.node.host}`, {witness})] : []
}

/** Those of ptk's own members that do not answer, be they dead or frozen. */
export function restartEtcd({nodes}: Observation, down: readonly DownMember[]): Step[] {
  const members = down.filter(({id, isSilent}) => id !== null && isSilent)
  const title = `Restart etcd on ${members.map(({address}) => address).join(', ')}`
  return members.length > 0 ? [step('restart-etcd', title, {members, nodes})] : []
}
