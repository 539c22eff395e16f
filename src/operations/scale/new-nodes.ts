/** The entries of a scale-out file or a spec, as nodes that are wanted in an existing cluster. */
import {type Origins, originsOf} from '../../cluster/provision/origins.js'
import {type Named, nodesMatching} from '../../cluster/topology.js'
import {endpoint} from '../../engine/member.js'
import {usageError} from '../../errors.js'
import {machineOf} from '../../spec/address.js'
import {completeNode} from '../../spec/node.js'
import type {NodeRequest, NodeSpec, ScaleOutSpec} from '../../spec/types.js'
import type {Logins} from '../../state/local-store.js'
import type {ClusterRecord} from '../../state/record.js'

export interface Wanted extends NodeSpec {
  /** Its upstream, by address, since ids are given only when the cluster is known. */
  upstream: {host: string; port?: number} | null
  origins: Origins
}

export function nodeAt<Node extends {host: string; port: number}>(
  nodes: readonly Node[],
  {host, port}: {host: string; port: number},
): Node | undefined {
  return nodes.find((node) => machineOf(node.host) === machineOf(host) && node.port === port)
}

/** What an entry leaves out is as on the cluster's first node. */
export function wantedIn(file: ScaleOutSpec, record: ClusterRecord, ssh: Logins['defaults']): Wanted[] {
  const [model] = record.nodes
  if (!model)
    throw usageError('CLUSTER_EMPTY', `Cluster ${record.name} has no node to copy.`, 'Give it one with takeover.')
  // Where an adopted server keeps its programs and its socket is no model for one that ptk makes.
  const dirs = model.adopted ? {base: model.dirs.base, data: model.dirs.data} : model.dirs
  const defaults = {port: model.port, dirs, initdbOptions: [], ssh}
  const upstreamOf = ({upstreamHost: host, upstreamPort: port}: NodeRequest): Wanted['upstream'] =>
    host === undefined ? null : {host, port}
  return file.nodes.map((request, index) => ({
    ...completeNode(request, 0, defaults),
    upstream: upstreamOf(request),
    origins: originsOf((key) => file.locate('db_servers', index, key)),
  }))
}

export function upstreamIdOf({upstream, origins}: Wanted, nodes: readonly Named[]): number | null {
  if (!upstream) return null
  const named = upstream.port === undefined ? upstream.host : endpoint(upstream.host, upstream.port)
  const [match, other] = nodesMatching(nodes, {host: named})
  if (match && !other) return match.id
  throw usageError(
    'BAD_SPEC',
    `upstream_host ${named} names ${match ? 'several nodes' : 'no node'} of the cluster.`,
    `Change it at ${origins.upstream_host}.`,
  )
}
