/** Looks at the hosts of nodes that join a cluster, by scale-out or by takeover. */
import {type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {observationOf} from '../../cluster/observe.js'
import type {Candidate} from '../../cluster/provision/host-checks.js'
import {nodeRecord} from '../../cluster/provision/new-record.js'
import {originsOf} from '../../cluster/provision/origins.js'
import type {NewNode} from '../../cluster/provision/provision.js'
import {type OsFactsCache, survey} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {observeJoining} from '../../cluster/service-checks.js'
import {checkAsSpec} from '../../cluster/spec-of.js'
import type {NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {usageError} from '../../errors.js'
import type {Ui} from '../../plan/ui.js'
import {completeNode} from '../../spec/node.js'
import {formatProblem} from '../../spec/problem.js'
import {readScaleOut} from '../../spec/read.js'
import type {NodeRequest, ScaleOutSpec} from '../../spec/types.js'
import type {Logins} from '../../state/local-store.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import {observeNewNodeSecurity} from '../security/new-nodes.js'
import {nodeAt, upstreamIdOf, type Wanted} from './new-nodes.js'
import type {JoinFacts} from './new-nodes.plan.js'

export async function loadNewNodes(file: string, ui: Ui): Promise<ScaleOutSpec> {
  const {spec, warnings} = await readScaleOut(file)
  for (const warning of warnings) ui.say(formatProblem(warning), 'warning')
  return spec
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

export interface Enlarged {
  record: ClusterRecord
  /** The wanted nodes that are not members yet. An earlier run may have begun with them. */
  candidates: Candidate[]
}

export interface EnlargeOptions extends Pick<NodeRecord, 'movedBy'> {
  untuned?: boolean
  osFacts?: OsFactsCache
}

export async function enlarge(
  registry: Registry,
  cluster: Observation,
  wanted: readonly Wanted[],
  {untuned = false, movedBy, osFacts}: EnlargeOptions,
): Promise<Enlarged> {
  const {record} = cluster
  let lastId = Math.max(6000, ...[...record.nodes, ...record.removed].map(({id}) => id))
  const numbered = wanted
    .filter((node) => ['joining', 'counting', undefined].includes(nodeAt(record.nodes, node)?.membership))
    .map((node) => ({...node, id: nodeAt(record.nodes, node)?.id ?? ++lastId}))
  const fresh = numbered.filter((node) => !nodeAt(record.nodes, node))
  const all = [...record.nodes, ...fresh.map((node) => ({...node, address: node.host}))]
  const joining = numbered.map((node) => ({...node, upstreamId: upstreamIdOf(node, all)}))
  await registry.include(joining)
  const hosts = await survey(registry, joining, record.user, osFacts)
  const recordOf = (node: Wanted): NodeRecord => ({
    ...nodeRecord(node, all, traitsOf(record), hosts),
    membership: 'joining',
    ...(movedBy && {movedBy}),
    ...(untuned && {tuning: {}}),
  })
  // The files of a node that was begun are where the record says. The rest of it may still be corrected.
  const begun = record.nodes.map((node) => {
    const again = nodeAt(joining, node)
    return again && node.membership === 'joining' ? {...node, settings: again.settings} : node
  })
  const nodes = [...begun, ...joining.filter((node) => !nodeAt(record.nodes, node)).map(recordOf)]
  const enlarged = {...record, nodes}
  checkAsSpec(cluster, enlarged)
  const candidates = nodes.flatMap((node) => {
    const origins = joining.find(({id}) => id === node.id)?.origins
    return origins ? [{node, cluster: enlarged, origins, facts: hosts.factsOf(node)}] : []
  })
  return {record: enlarged, candidates}
}

/** The cluster with its enlarged record, and the new nodes among its own. */
export function withNewNodes(
  registry: Registry,
  cluster: Observation,
  record: ClusterRecord,
  added: readonly NewNode[],
): Observation {
  const {nodes, unreachable} = withRecord(cluster, record)
  const isOld = ({node}: NodeContext): boolean => !added.some((each) => each.node.id === node.id)
  return observationOf(registry, record, [...nodes.filter(isOld), ...added], unreachable.filter(isOld))
}

/** Refuses if the new nodes cannot have the certificates and the services that the members have. */
export async function observeJoin(
  registry: Registry,
  enlarged: Observation,
  primary: ObservedNode,
  added: NewNode[],
): Promise<JoinFacts> {
  const [security, serviceSteps] = await Promise.all([
    observeNewNodeSecurity(registry, enlarged, primary),
    observeJoining(registry, enlarged, primary, added),
  ])
  return {enlarged, primary, added, security, serviceSteps}
}
