import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {
  commandFor,
  isBare,
  nodeWithId,
  type Observation,
  type ObservedNode,
  siteOf,
  withRecord,
} from '../../cluster/observation.js'
import {firstQuorum} from '../../cluster/quorum/settled.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {deleteFiles, releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {changeMembers, synchronousFor} from '../../cluster/steps/members.js'
import {releaseStaleWal, stopServer} from '../../cluster/steps/servers.js'
import {fitServices, forgetInServices, removeServices} from '../../cluster/steps/services.js'
import {type NodeChoice, nodesMatching, requireNode, upstreamOf} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {type Action, inSequence, onlyIf, type Plan, planAgain, type Step, stepsOf} from '../../plan/step.js'
import {machineOf} from '../../spec/address.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import {rehome} from './roles.plan.js'

export interface ScaleInOptions extends NodeChoice {
  /** What is left on the host: nothing, the data directory, or also the software and the running server. */
  keep: 'nothing' | 'data' | 'all'
  deleteUser: boolean
  /** Goes ahead although a standby that cannot be reached may be promoted behind ptk's back. */
  force?: boolean
  timeoutMs: number
}

/** Each writes the record as it stands by then, less the node. */
export interface ScaleInSteps {
  'rehome-cascades': {staying: readonly NodeRecord[]; leavingId: number; members: readonly NodeContext[]}
  'forget-node': {leavingId: number; removed: ClusterRecord['removed']; members: readonly NodeContext[]}
  'record-removal': {leavingId: number; removed: ClusterRecord['removed']}
}

export interface ScaleInTurns {
  'plan-scale-in': {options: ScaleInOptions}
}

const step = stepsOf<ScaleInSteps & ScaleInTurns>()

/** All are checked first. Each is then planned afresh in its turn, since a removal changes who confirms commits. */
export function planScaleInOf(seen: Observation, hosts: readonly string[], options: ScaleInOptions): Plan {
  if (hosts.length < 2 || options.id !== undefined) return planScaleIn(seen, {...options, host: hosts[0]})
  const turns: Action[] = []
  let cluster = seen
  for (const each of hosts.map((host) => ({...options, host}))) {
    if (wasRemoved(cluster.record, each)) continue
    const title = `Look again, and plan the removal of ${each.host}`
    turns.push(planAgain(step('plan-scale-in', title, {options: each}), planScaleIn(cluster, each)))
    cluster = afterScaleIn(cluster, each)
  }
  const plans = turns.flatMap(({forecast}) => forecast ?? [])
  if (plans.length === 0) return {summary: 'Nothing to do: those nodes have been removed.', steps: []}
  return {
    summary: plans.map(({summary}) => summary).join(' '),
    claims: plans.flatMap(({claims = []}) => claims),
    steps: turns,
  }
}

/** The cluster as it should be once the node has been removed, for a forecast. */
export function afterScaleIn(seen: Observation, choice: NodeChoice): Observation {
  const {record} = seen
  if (wasRemoved(record, choice)) return seen
  const [leaving, primary] = [requireNode(record, choice), requirePrimary(seen).node]
  const rising = (node: NodeRecord): boolean => node.membership === 'joining' && node.cascadeOf === null
  const nodes = withoutNode(record, leaving, primary).map((node) =>
    rising(node) ? {...node, membership: 'member' as const} : node,
  )
  const after = {...record, nodes, synchronous: synchronousFor(record, nodes), removed: removedWith(record, leaving)}
  const cluster = withRecord(seen, {...after, quorum: record.quorum && firstQuorum(after, primary.id)})
  const sourceOf = ({node, instance}: ObservedNode): number | null =>
    instance.streamsFromId === null ? null : upstreamOf(after, node, primary).id
  const rehomed = (each: ObservedNode): ObservedNode => {
    const movedHere = cluster.nodes.filter((other) => sourceOf(other) === each.node.id).map(({node}) => node.id)
    const followerIds = [...new Set([...each.instance.followerIds, ...movedHere])].filter((id) => id !== leaving.id)
    return {...each, instance: {...each.instance, streamsFromId: sourceOf(each), followerIds}}
  }
  return {...cluster, nodes: cluster.nodes.map(rehomed)}
}

function removedWith({removed}: ClusterRecord, {id, host, port, address, dirs}: NodeRecord): ClusterRecord['removed'] {
  return [...removed, {id, host, port, address, dirs}]
}

export function planScaleIn(seen: Observation, options: ScaleInOptions): Plan {
  const {record} = seen
  const {timeoutMs} = options
  if (wasRemoved(record, options))
    return {summary: 'Nothing to do: that node has been removed.', steps: fitServices(seen)}
  const leaving = requireNode(record, options)
  // A host that is gone would otherwise keep an upgrade from ever ending.
  const observed = nodeWithId(seen, leaving.id)
  requireSettled(seen, () => !observed || !isNormal(seen, observed))
  if (requirePrimary(seen).node.id === leaving.id) {
    throw refusal(
      'IS_PRIMARY',
      `Node ${nameOf({node: leaving})} is the primary.`,
      `Move the role first, with: ${commandFor(seen, 'switchover')}`,
    )
  }
  const staying = withoutNode(record, leaving, requirePrimary(seen).node)
  const cluster = withRecord(seen, {...record, nodes: staying})
  const primary = requirePrimary(cluster)
  const isCarriedOver = ({node}: NodeContext): boolean =>
    node.membership === 'joining' || record.nodes.some(({id, cascadeOf}) => id === node.id && cascadeOf === leaving.id)
  const standbys = cluster.nodes.filter(
    (node) =>
      node !== primary &&
      node.instance.answering &&
      (isNormal(cluster, node) || isCarriedOver(node) || node.instance.streamsFromId === leaving.id),
  )
  const risen = standbys.filter(({node}) => node.membership === 'joining').map(({node}) => node.id)
  const synchronous = synchronousFor(record, staying)
  const change = {primary, synchronous, timeoutMs, force: options.force}
  const lost = seen.unreachable.find(({node}) => node.id === leaving.id && !isBare(seen, node))
  const gone = {leavingId: leaving.id, removed: removedWith(record, leaving)}
  const members = [primary, ...standbys]
  return {
    summary: `Remove node ${nameOf({node: leaving})} from cluster ${record.name}${options.keep === 'nothing' && !lost ? ', and DELETE ITS DATA' : ''}.`,
    warnings: [
      ...(synchronous < record.synchronous ? [`synchronous falls from ${record.synchronous} to ${synchronous}.`] : []),
      ...etcdWarning(cluster.record),
      ...(lost ? [`Its files stay on its host: ${lost.error.message}`] : []),
    ],
    // It may have lost its tool directory, and the lock with it.
    claims: stillOurs(seen, leaving) ? [leaving] : [],
    steps: [
      ...changeMembers(seen, {
        ...change,
        standbys: standbys.filter((node) => isNormal(cluster, node) && !isCarriedOver(node)),
        dismiss: [leaving.id],
      }),
      onlyIf(
        standbys.some(isCarriedOver),
        step('rehome-cascades', 'Record where its cascades go', {staying, leavingId: leaving.id, members}),
      ),
      rehome(cluster, standbys, primary, timeoutMs),
      ...(risen.length > 0 ? changeMembers(cluster, {...change, standbys, admit: risen}) : []),
      onlyIf(!lost && !siteOf(seen, leaving).holdsAnother, clearHost(seen, leaving, options)),
      step('forget-node', `Make the other nodes forget ${leaving.id}`, {...gone, members}),
      releaseStaleWal(cluster, members, primary.node),
      step('record-removal', `Record that ${leaving.id} is gone`, gone),
      ...forgetInServices(seen, leaving.id),
      confirm({primary, normal: standbys}),
      ...fitServices(cluster),
    ],
  }
}

function etcdWarning({ha, nodes}: ClusterRecord): string[] {
  const hosts = new Set(nodes.map(({host}) => machineOf(host)))
  if (!ha?.etcdMembers.length || ha.witness || hosts.size !== 2) return []
  return [
    'etcd is left with one member, so nothing fails over while its host is down. Add a third host with: ha enable --witness HOST',
  ]
}

function wasRemoved(record: ClusterRecord, choice: NodeChoice): boolean {
  return nodesMatching(record.nodes, choice).length === 0 && nodesMatching(record.removed, choice).length > 0
}

/** Its cascades go to another standby. With none left, they become standbys themselves. */
function withoutNode(record: ClusterRecord, leaving: NodeRecord, primary: NodeRecord): NodeRecord[] {
  const staying = record.nodes.filter(({id}) => id !== leaving.id)
  const standbys = staying.filter(
    (node) => node.cascadeOf === null && node.id !== primary.id && node.membership === 'member',
  )
  return staying.map((node) => {
    if (node.cascadeOf === null || (node.cascadeOf !== leaving.id && standbys.length > 0)) return node
    const upstream = standbys.find(({zone}) => zone === node.zone) ?? standbys[0]
    return upstream ? {...node, cascadeOf: upstream.id} : {...node, cascadeOf: null, membership: 'joining'}
  })
}

/** Where the record is gone or damaged, the marker in the data directory says whose the node is. */
function stillOurs(cluster: Observation, node: NodeRecord): ObservedNode | undefined {
  const observed = nodeWithId(cluster, node.id)
  const data = observed?.instance.data
  const isOurs = isBare(cluster, node) ? data === 'whole' : !siteOf(cluster, node).fault || data !== 'foreign'
  return isOurs ? observed : undefined
}

function clearHost(cluster: Observation, node: NodeRecord, {keep, deleteUser, timeoutMs}: ScaleInOptions): Step {
  const {record} = cluster
  const observed = stillOurs(cluster, node)
  const member = {node, cluster: record}
  const isUserShared = record.nodes.some((other) => other !== node && machineOf(other.host) === machineOf(node.host))
  return inSequence([
    ...removeServices(cluster, observed ? [observed] : [], {keepsServers: keep === 'all', leaves: 'other nodes'}),
    onlyIf(observed, removeHostIntegration(member, keep === 'all')),
    onlyIf(
      observed?.instance.running && keep !== 'all',
      stopServer(member, keep === 'data' ? 'fast' : 'immediate', timeoutMs),
    ),
    onlyIf(observed && keep !== 'all', deleteFiles(member, keep === 'data')),
    releaseHost([member], deleteUser && !isUserShared),
  ])
}
