/** The entries of a scale-out file or a spec, as nodes that are wanted in an existing cluster. */
import type {Origins} from '../../cluster/provision/origins.js'
import {type Named, nodesMatching} from '../../cluster/topology.js'
import {usageError} from '../../errors.js'
import {endpoint, machineOf} from '../../spec/address.js'
import type {NodeSpec} from '../../spec/types.js'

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
