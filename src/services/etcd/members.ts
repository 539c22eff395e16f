/** Where etcd runs, and which of its members are down. */
import type {StatusFinding} from '../../cluster/checks/finding.js'
import {helperNode} from '../../cluster/helper-node.js'
import {commandFor, type Observation, siteOf} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {endpoint} from '../../spec/address.js'
import type {ClusterRecord, HaRecord, NodeRecord} from '../../state/record.js'
import {haOf} from '../agent/node-places.js'

export const WITNESS_ID = 0

export interface EtcdMember {
  /** Null for a member that ptk does not run. */
  id: number | null
  address: string
  url: string
}

/** `isSilent` is false for one that answers, but has no quorum. */
export type DownMember = EtcdMember & {isSilent: boolean}

/** A host that runs only an etcd member, so that two nodes have a third vote. */
export function witnessOf(cluster: ClusterRecord): NodeContext | null {
  const {witness} = cluster.ha ?? {}
  return witness ? {node: helperNode(witness.host, witness.address, witness.base), cluster} : null
}

export function etcdPortsOf(ha: HaRecord | null, id: number): number[] {
  return ha?.etcdMembers.some((member) => member.id === id) ? [ha.etcd.clientPort, ha.etcd.peerPort] : []
}

/** Leaves out those on a host that has just missed a deadline, which the node's state reports. */
export function membersToAsk(record: ClusterRecord, isSilent: (node: NodeRecord) => unknown): EtcdMember[] {
  const {mode, etcd, etcdMembers} = haOf(record)
  if (mode !== 'full') return []
  if (etcdMembers.length === 0) return etcd.endpoints.map((address) => ({id: null, address, url: `${address}/health`}))
  return etcdMembers
    .filter(({id}) => !record.nodes.some((node) => node.id === id && isSilent(node)))
    .map(({id, address}) => ({id, address, url: `https://${endpoint(address, etcd.clientPort)}/health`}))
}

/** `outputs` has what the agent's probe printed, by node. A member is up if any node finds it so. */
export function downMembers(cluster: Observation, outputs: ReadonlyMap<number, string>): DownMember[] {
  const said = new Set([...outputs.values()].flatMap((output) => output.split('\n')))
  const sick = membersToAsk(cluster.record, (node) => siteOf(cluster, node).silence)
    .filter(({url}) => !said.has(`ok ${url}`) && (said.has(`sick ${url}`) || said.has(`silent ${url}`)))
    .map((member) => ({...member, isSilent: !said.has(`sick ${member.url}`)}))
  // The others lack a quorum only because of these.
  return sick.some(({isSilent}) => isSilent) ? sick.filter(({isSilent}) => isSilent) : sick
}

export function etcdFinding(cluster: Observation, {id, address, isSilent}: DownMember): StatusFinding {
  const isWitness = id !== null && !cluster.record.nodes.some((node) => node.id === id)
  const ifGone = ` If its host is gone for good, run: ${commandFor(cluster, 'ha enable --witness HOST')}`
  return {
    code: 'ETCD_DOWN',
    node: isWitness ? null : id,
    message: `The etcd member on ${isWitness ? 'the witness ' : ''}${address} ${isSilent ? 'does not answer' : 'has no quorum'}.`,
    hint:
      id === null || !isSilent
        ? 'See that all members of etcd run, and that they and the nodes can reach one another.'
        : `Run: ${commandFor(cluster, 'refresh')}${isWitness ? `.${ifGone}` : ''}`,
  }
}
