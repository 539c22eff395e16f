/** Turns the entries of a scale-out file or a spec into nodes of an existing cluster. */
import type {ObservedCluster} from '../cluster/observe.js'
import type {Candidate} from '../cluster/provision/host-checks.js'
import {nodeRecord} from '../cluster/provision/new-record.js'
import {survey} from '../cluster/provision/survey.js'
import {checkAsSpec} from '../cluster/spec-of.js'
import {type Named, nodesMatching} from '../cluster/topology.js'
import {type Problem, usageError} from '../errors.js'
import type {Ui} from '../plan/ui.js'
import {endpoint, machineOf} from '../spec/address.js'
import {completeNode} from '../spec/node.js'
import {formatProblem} from '../spec/problem.js'
import {readScaleOut} from '../spec/read.js'
import type {NodeRequest, NodeSpec, ScaleOutSpec} from '../spec/types.js'
import type {ClusterRecord, NodeRecord} from '../state/record.js'

export interface Wanted extends NodeSpec {
  /** Its upstream, by address, since ids are given only when the cluster is known. */
  upstream: {host: string; port?: number} | null
  locate: (key: string) => string
}

export function nodeAt<Node extends {host: string; port: number}>(
  nodes: readonly Node[],
  {host, port}: {host: string; port: number},
): Node | undefined {
  return nodes.find((node) => machineOf(node.host) === machineOf(host) && node.port === port)
}

export async function loadNewNodes(file: string, ui: Ui): Promise<ScaleOutSpec> {
  const {spec, warnings} = await readScaleOut(file)
  for (const warning of warnings) ui.say(formatProblem(warning), 'warning')
  return spec
}

/** What an entry leaves out is as on the cluster's first node. */
export function wantedIn(file: ScaleOutSpec, {record, registry}: ObservedCluster): Wanted[] {
  const [model] = record.nodes
  if (!model)
    throw usageError('CLUSTER_EMPTY', `Cluster ${record.name} has no node to copy.`, 'Give it one with takeover.')
  // Where an adopted server keeps its programs and its socket is no model for one that ptk makes.
  const dirs = model.adopted ? {base: model.dirs.base, data: model.dirs.data} : model.dirs
  const defaults = {port: model.port, dirs, initdbOptions: [], ssh: registry.target.logins.defaults}
  const upstreamOf = ({upstreamHost: host, upstreamPort: port}: NodeRequest): Wanted['upstream'] =>
    host === undefined ? null : {host, port}
  return file.nodes.map((request, index) => ({
    ...completeNode(request, 0, defaults),
    upstream: upstreamOf(request),
    locate: (key) => file.locate('db_servers', index, key),
  }))
}

export interface Enlarged {
  record: ClusterRecord
  /** The wanted nodes that are not members yet. An earlier run may have begun with them. */
  candidates: Candidate[]
}

export async function enlarge(
  cluster: ObservedCluster,
  wanted: readonly Wanted[],
  {untuned = false, movedBy}: {untuned?: boolean} & Pick<NodeRecord, 'movedBy'>,
): Promise<Enlarged> {
  const {record, registry, engine} = cluster
  let lastId = Math.max(6000, ...[...record.nodes, ...record.removed].map(({id}) => id))
  const numbered = wanted
    .filter((node) => ['joining', 'counting', undefined].includes(nodeAt(record.nodes, node)?.membership))
    .map((node) => ({...node, id: nodeAt(record.nodes, node)?.id ?? ++lastId}))
  const fresh = numbered.filter((node) => !nodeAt(record.nodes, node))
  const all = [...record.nodes, ...fresh.map((node) => ({...node, address: node.host}))]
  const joining = numbered.map((node) => ({...node, upstreamId: upstreamIdOf(node, all)}))
  await registry.include(joining)
  const hosts = await survey(registry, joining, record.user)
  const recordOf = (node: Wanted): NodeRecord => ({
    ...nodeRecord(node, all, engine, hosts),
    membership: 'joining',
    movedBy,
    ...(untuned && {tuning: {}}),
  })
  // The files of a node that was begun are where the record says. The rest of it may still be mended.
  const begun = record.nodes.map((node) => {
    const again = nodeAt(joining, node)
    return again && node.membership === 'joining' ? {...node, settings: again.settings} : node
  })
  const nodes = [...begun, ...joining.filter((node) => !nodeAt(record.nodes, node)).map(recordOf)]
  const enlarged = {...record, nodes}
  checkAsSpec(cluster, enlarged)
  const candidates = registry.membersOf(enlarged).flatMap((member) => {
    const locate = joining.find(({id}) => id === member.node.id)?.locate
    return locate ? [{...member, locate, facts: hosts.factsOf(member.node)}] : []
  })
  return {record: enlarged, candidates}
}

export function checkCpu({facts, node}: Candidate, cpu: string | undefined): Problem[] {
  if (cpu === undefined || cpu === facts.cpu) return []
  const message = `--cpu names a model of ${cpu}, but ${node.host} is ${facts.cpu}.`
  return [{code: 'WRONG_CPU', message, hint: 'Leave it out: the software comes from the primary.'}]
}

function upstreamIdOf({upstream, locate}: Wanted, nodes: readonly Named[]): number | null {
  if (!upstream) return null
  const named = upstream.port === undefined ? upstream.host : endpoint(upstream.host, upstream.port)
  const [match, other] = nodesMatching(nodes, {host: named})
  if (match && !other) return match.id
  throw usageError(
    'BAD_SPEC',
    `upstream_host ${named} names ${match ? 'several nodes' : 'no node'} of the cluster.`,
    `Change it at ${locate('upstream_host')}.`,
  )
}
