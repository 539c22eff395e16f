import {posix} from 'node:path'
import {nameOf, type Placed} from '../engine/member.js'
import {usageError} from '../errors.js'
import {endpoint, isLoopback, machineOf} from '../spec/address.js'
import type {ClusterRecord, NodeRecord} from '../state/record.js'

/** How the command line names a node. */
export interface NodeChoice {
  host?: string
  id?: number
  dataDir?: string
  /** Only where several nodes may be chosen. */
  zone?: string
}

/** Whom a node should follow while `primary` is the primary. A cascade of that very node moves to another standby. */
export function upstreamOf(record: ClusterRecord, node: NodeRecord, primary: NodeRecord): NodeRecord {
  if (node.cascadeOf === null) return primary
  const standbys = record.nodes.filter(
    (other) => other.cascadeOf === null && other.id !== primary.id && !['fenced', 'leaving'].includes(other.membership),
  )
  return (
    standbys.find((standby) => standby.id === node.cascadeOf) ??
    standbys.find((standby) => standby.zone === node.zone) ??
    standbys[0] ??
    primary
  )
}

export function followersOf(record: ClusterRecord, source: NodeRecord, primary: NodeRecord): NodeRecord[] {
  return record.nodes.filter(
    (node) =>
      node.id !== primary.id &&
      !['fenced', 'leaving'].includes(node.membership) &&
      upstreamOf(record, node, primary).id === source.id,
  )
}

export function isCascade({node}: Placed): boolean {
  return node.cascadeOf !== null
}

/** Null if the choice is empty. An id wins over a host. */
export function chooseNode(record: ClusterRecord, {host, id, dataDir}: NodeChoice): NodeRecord | null {
  const named = id ?? host
  if (named === undefined && dataDir === undefined) return null
  const matches = (named === undefined ? record.nodes : nodesMatching(record.nodes, {host, id})).filter(
    ({dirs}) => dataDir === undefined || posix.join(dirs.data, '/') === posix.join(dataDir, '/'),
  )
  const what = [named, dataDir && `with its data in ${dataDir}`].filter(Boolean).join(' ')
  const list = record.nodes.map((node) => `${node.id} (${endpoint(node.host, node.port)})`).join(', ')
  const [match] = matches
  if (!match) throw usageError('NODE_UNKNOWN', `Cluster ${record.name} has no node ${what}.`, `Its nodes are ${list}.`)
  if (matches.length === 1) return match
  throw usageError(
    'NODE_AMBIGUOUS',
    `${host ?? dataDir} has ${matches.length} nodes.`,
    `Use -H HOST:PORT or -i ID: ${list}.`,
  )
}

/** Null if the choice is empty. */
export function chooseNodes(record: ClusterRecord, choice: NodeChoice): NodeRecord[] | null {
  if (choice.zone === undefined) {
    const node = chooseNode(record, choice)
    return node && [node]
  }
  const nodes = record.nodes.filter(({zone}) => zone === choice.zone)
  if (nodes.length > 0) return nodes
  const zones = [...new Set(record.nodes.map(({zone}) => zone))].join(', ')
  throw usageError('NODE_UNKNOWN', `Cluster ${record.name} has no zone ${choice.zone}.`, `Its zones are ${zones}.`)
}

/** What `chooseNodes` gave, for a summary. */
export function nameOfChoice(record: ClusterRecord, nodes: readonly NodeRecord[] | null): string {
  if (!nodes) return `cluster ${record.name}`
  const [node, other] = nodes
  return node && !other ? `node ${nameOf({node})}` : `zone ${node?.zone}`
}

export function requireNode(record: ClusterRecord, choice: NodeChoice): NodeRecord {
  const node = chooseNode(record, choice)
  if (node) return node
  throw usageError('BAD_USAGE', 'No node is named.', 'Give -H HOST or -i ID.')
}

export type Named = Pick<NodeRecord, 'id' | 'host' | 'address' | 'port'>

export function nodesMatching<Node extends Named>(
  nodes: readonly Node[],
  {host: written = '', id}: NodeChoice,
): Node[] {
  if (id !== undefined) return nodes.filter((node) => node.id === id)
  const [, host = written, port] = /^\[(.+)\](?::(\d+))?$/.exec(written) ?? /^([^:]+):(\d+)$/.exec(written) ?? []
  const candidates = nodes.filter((node) => port === undefined || node.port === Number(port))
  // 127.0.0.2 and 127.0.0.3 are one machine, but each can still name its own node.
  const exact = candidates.filter((node) => [node.host, node.address].includes(host))
  if (exact.length > 0 || (isLoopback(host) && /^127\./.test(host) && host !== '127.0.0.1')) return exact
  return candidates.filter((node) => machineOf(node.host) === machineOf(host))
}

/** The items by the machine that they are on, for what must be done once on each. */
export function byMachine<Item extends {node: {host: string}}>(items: readonly Item[]): [Item, ...Item[]][] {
  const machines = new Map<string, [Item, ...Item[]]>()
  for (const item of items) {
    const earlier = machines.get(machineOf(item.node.host))
    machines.set(machineOf(item.node.host), earlier ? [...earlier, item] : [item])
  }
  return [...machines.values()]
}

/** All that may be the primary, but for the one that is. */
export function standbyCountOf(nodes: readonly NodeRecord[]): number {
  return nodes.filter(({cascadeOf}) => cascadeOf === null).length - 1
}
