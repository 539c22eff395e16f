/** Turns a policy into a cluster's record of HA: ports, etcd's members, and who confirms commits. */
import {randomBytes} from 'node:crypto'
import {isDeepStrictEqual} from 'node:util'
import {standbyCountOf} from '../cluster/topology.js'
import {isVoter} from '../engine/member.js'
import {type Problem, refuseIfAny} from '../errors.js'
import {machineOf} from '../spec/address.js'
import type {HaPolicy} from '../spec/types.js'
import type {ClusterRecord, HaRecord, NodeRecord} from '../state/record.js'
import {isNamedBy, zoneNameOf} from '../state/zones.js'
import {WITNESS_ID} from './services.js'

const MOST_NODES = 9
const OTHER_ZONES = 'other_zones'

export interface Circumstances {
  primary: NodeRecord
  witnessAddress: string | null
  gateways: HaRecord['gateways']
  /** False where the nodes have changed under a policy that was accepted earlier. */
  isStrict: boolean
}

export function layOut(
  record: ClusterRecord,
  policy: HaPolicy,
  circumstances: Circumstances,
): Partial<ClusterRecord> & {ha: HaRecord} {
  const {ha: earlier} = record
  const {witnessAddress, gateways, primary, isStrict} = circumstances
  const host = policy.mode === 'full' && policy.etcd.endpoints.length === 0 ? policy.etcd.witness : null
  const witness =
    host && witnessAddress
      ? {host, address: witnessAddress, base: earlier?.witness?.base ?? `${primary.dirs.base}/witness`}
      : null
  const etcdMembers = membersOf(record, policy, witness)
  refuseIfAny(isStrict ? problemsOf(record, policy, etcdMembers.length) : [])
  const isSameEtcd = isDeepStrictEqual(
    [earlier?.mode, earlier?.etcd, earlier?.etcdMembers, earlier?.lostTimeoutMs],
    [policy.mode, policy.etcd, etcdMembers, policy.lostTimeoutMs],
  )
  const ha: HaRecord = {
    ...policy,
    isPaused: earlier?.isPaused ?? false,
    ports: portsOf(record, policy),
    gateways,
    witness,
    etcdMembers,
    etcdGeneration: earlier && isSameEtcd ? earlier.etcdGeneration : randomBytes(4).toString('hex'),
  }
  const standbys = standbyCountOf(record.nodes)
  return {
    ha,
    confirmers: confirmersFor(record, policy, primary),
    synchronous: Math.min(standbys, policy.mode === 'lite' ? 1 : Math.max(1, record.synchronous)),
    synchronousIsDefault: false,
  }
}

function portsOf({nodes, ha}: ClusterRecord, {agentPort}: HaPolicy): HaRecord['ports'] {
  const ports: HaRecord['ports'] = {}
  const kept = ha?.agentPort === agentPort ? ha.ports : {}
  for (const node of nodes) {
    const taken = nodes
      .filter(({host}) => machineOf(host) === machineOf(node.host))
      .map(({id}) => ports[id] ?? kept[id])
    let port = agentPort
    while (taken.includes(port)) port += 2
    ports[node.id] = kept[node.id] ?? port
  }
  return ports
}

/** An odd number of hosts, spread over the zones. Members stay as long as their nodes do. */
function membersOf(
  {nodes, ha}: ClusterRecord,
  {mode, etcd, zones}: HaPolicy,
  witness: HaRecord['witness'],
): HaRecord['etcdMembers'] {
  if (mode === 'lite' || etcd.endpoints.length > 0) return []
  const zoneName = (node: NodeRecord): string => zoneNameOf({zones}, node)
  const hosts = nodes.filter((node) => nodes.find(({host}) => machineOf(host) === machineOf(node.host)) === node)
  const turnOf = (node: NodeRecord): number =>
    hosts.filter((other) => zoneName(other) === zoneName(node) && other.id < node.id).length
  const spread = [...hosts].sort((a, b) => turnOf(a) - turnOf(b)).map(({id, haIps: [address]}) => ({id, address}))
  const all = [...(witness ? [{id: WITNESS_ID, address: witness.address}] : []), ...spread]
  const size = all.length >= 5 ? 5 : all.length >= 3 ? 3 : 1
  const earlier = ha?.etcdMembers ?? []
  const isKept =
    earlier.length >= Math.min(size, 3) &&
    earlier.every((member) => all.some((each) => isDeepStrictEqual(each, member)))
  return isKept && isDeepStrictEqual(ha?.witness, witness) ? earlier : all.slice(0, size)
}

function confirmersFor(
  {nodes, confirmers}: ClusterRecord,
  policy: HaPolicy,
  primary: NodeRecord,
): ClusterRecord['confirmers'] {
  const voters = nodes.filter(({cascadeOf}) => cascadeOf === null)
  const names = policy.synchronousStandbys.filter((name) => name !== OTHER_ZONES)
  const named = voters.filter((node) =>
    names.some((name) => isNamedBy(node, name) || name === zoneNameOf(policy, node)),
  )
  if (policy.mode === 'full') {
    const otherZones = policy.synchronousStandbys.includes(OTHER_ZONES)
    return named.length > 0 || otherZones
      ? {ids: (named.length > 0 ? named : voters).map(({id}) => id), otherZones}
      : null
  }
  const isPairKept =
    named.length === 0 &&
    confirmers?.ids.length === 2 &&
    confirmers.ids.includes(primary.id) &&
    confirmers.ids.every((id) => voters.some((each) => each.id === id))
  if (isPairKept) return confirmers
  const others = (named.length > 0 ? named : voters).filter((node) => node !== primary && isVoter(node))
  const partner = others.find((node) => zoneNameOf(policy, node) === zoneNameOf(policy, primary)) ?? others[0]
  return partner ? {ids: [primary.id, partner.id].sort(), otherZones: false} : null
}

function problemsOf({nodes, name}: ClusterRecord, policy: HaPolicy, etcdSize: number): Problem[] {
  const problem = (isSo: boolean, message: string, hint: string): Problem[] =>
    isSo ? [{code: 'HA_NOT_POSSIBLE', message, hint}] : []
  const machines = new Set(nodes.map(({host}) => machineOf(host)))
  const zoneNames = [
    ...nodes.map(({zone}) => zone),
    ...policy.zones.filter(({hosts}) => hosts.length > 0).map((zone) => zone.name),
  ]
  const isKnown = (word: string): boolean => nodes.some((node) => isNamedBy(node, word))
  const strangers = [
    ...policy.synchronousStandbys.filter((word) => word !== OTHER_ZONES && !isKnown(word) && !zoneNames.includes(word)),
    ...policy.zones.flatMap((zone) =>
      zoneNames.includes(zone.name) ? zone.hosts.filter((word) => !isKnown(word)) : [zone.name],
    ),
    ...policy.heartbeats.map(({host}) => host).filter((word) => !isKnown(word)),
  ]
  const vips = policy.zones.flatMap(({vip}) => vip ?? [])
  const {witness} = policy.etcd
  return [
    ...problem(standbyCountOf(nodes) < 1, `Cluster ${name} has no standby to fail over to.`, 'Add one with scale-out.'),
    ...problem(nodes.length > MOST_NODES, `HA takes up to ${MOST_NODES} nodes.`, 'Remove some.'),
    ...problem(
      etcdSize === 1 && machines.size > 1,
      'etcd needs three hosts to outlive the loss of one.',
      'Name a third in global.ha.etcd.witness or with --witness, or use --mode lite.',
    ),
    ...problem(
      witness !== null && machines.has(machineOf(witness)),
      `The witness ${witness} is one of the cluster's hosts.`,
      'Name another host.',
    ),
    ...problem(
      strangers.length > 0,
      `The HA settings name ${strangers.join(', ')}, which is no node or zone of cluster ${name}.`,
      'Use a host, a HOST:PORT or an az_name.',
    ),
    ...problem(
      nodes.some(({address, haIps}) => [address, ...haIps].some((each) => vips.includes(each))),
      "A virtual address is a node's own address.",
      'Choose a free one.',
    ),
  ]
}
