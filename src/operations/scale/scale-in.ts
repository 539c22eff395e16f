import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {deleteFiles, releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {changeMembers, synchronousFor, tellMembers} from '../../cluster/steps/members.js'
import {releaseStaleWal, stopServer} from '../../cluster/steps/servers.js'
import {type NodeChoice, nodesMatching, requireNode} from '../../cluster/topology.js'
import {type Member, nameOf} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {runInside} from '../../plan/runner.js'
import {inSequence, onlyIf, type Plan, step, type Step} from '../../plan/step.js'
import {endBackupsOn, stopArchiving} from '../../repository/removal.js'
import {ifPossible, setUpBackups} from '../../repository/setup.js'
import {machineOf} from '../../spec/address.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import {refreshHa} from '../ha/install.js'
import {removeFrom} from '../ha/remove.js'
import {rehome} from './roles.js'

export interface ScaleInOptions extends NodeChoice {
  /** What is left on the host: nothing, the data directory, or also the software and the running server. */
  keep: 'nothing' | 'data' | 'all'
  deleteUser: boolean
  /** Goes ahead although a standby that cannot be reached may be promoted behind ptk's back. */
  force?: boolean
  timeoutMs: number
}

export function planScaleIn(seen: Observation, options: ScaleInOptions): Plan {
  const {record, registry} = seen
  const {timeoutMs} = options
  if (wasRemoved(record, options))
    return {summary: 'Nothing to do: that node has been removed.', steps: refreshHa(seen)}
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
  const isCarriedOver = ({node}: Member): boolean =>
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
  const lost = seen.unreachable.find(({node}) => node.id === leaving.id && registry.copyAt(node) !== null)
  const removed = [
    ...record.removed,
    {id: leaving.id, host: leaving.host, port: leaving.port, address: leaving.address, dirs: leaving.dirs},
  ]
  return {
    summary: `Remove node ${nameOf({node: leaving})} from cluster ${record.name}${options.keep === 'nothing' && !lost ? ', and DELETE ITS DATA' : ''}.`,
    warnings: [
      ...(synchronous < record.synchronous ? [`synchronous falls from ${record.synchronous} to ${synchronous}.`] : []),
      ...etcdWarning(cluster.record),
      ...(lost ? [`Its files stay on its host: ${lost.error.message}`] : []),
    ],
    // It may have lost its tool directory, and the lock with it.
    claims: stillOurs(seen, leaving) ? [registry.siteAt(leaving)] : [],
    steps: [
      ...changeMembers(seen, {
        ...change,
        standbys: standbys.filter((node) => isNormal(cluster, node) && !isCarriedOver(node)),
        dismiss: [leaving.id],
      }),
      onlyIf(
        standbys.some(isCarriedOver),
        step('Record where its cascades go', async () => {
          await registry.save({
            nodes: [...staying, ...registry.current.nodes.filter(({id}) => id === leaving.id)].sort(
              (a, b) => a.id - b.id,
            ),
          })
          await tellMembers(cluster, [primary, ...standbys])
        }),
      ),
      rehome(cluster, standbys, primary, timeoutMs),
      ...(risen.length > 0 ? changeMembers(cluster, {...change, standbys, admit: risen}) : []),
      onlyIf(!lost && !registry.holdsAnother(leaving), clearHost(seen, leaving, options)),
      step(`Make the other nodes forget ${leaving.id}`, () =>
        tellMembers(cluster, [primary, ...standbys], {nodes: stayingIn(registry.current, leaving), removed}),
      ),
      releaseStaleWal(cluster, [primary, ...standbys], primary.node),
      step(`Record that ${leaving.id} is gone`, () =>
        registry.save({nodes: stayingIn(registry.current, leaving), removed}),
      ),
      ...ifPossible(cluster, `Take the key of ${leaving.id} off the repository`, (context) =>
        runInside(setUpBackups(cluster), context),
      ),
      confirm(cluster, {primary, normal: standbys}),
      ...refreshHa(cluster),
    ],
  }
}

function etcdWarning({ha, nodes}: ClusterRecord): string[] {
  const hosts = new Set(nodes.map(({host}) => machineOf(host)))
  if (!ha?.etcdMembers.length || ha.witness || hosts.size !== 2) return []
  return [
    'etcd is left with one member, so nothing fails over while its host is down. Add a third host with: install-mogha --witness HOST',
  ]
}

function stayingIn({nodes}: ClusterRecord, leaving: NodeRecord): NodeRecord[] {
  return nodes.filter(({id}) => id !== leaving.id)
}

function wasRemoved(record: ClusterRecord, choice: NodeChoice): boolean {
  return nodesMatching(record.nodes, choice).length === 0 && nodesMatching(record.removed, choice).length > 0
}

/** Its cascades go to another standby. With none left, they become standbys themselves. */
function withoutNode(record: ClusterRecord, leaving: NodeRecord, primary: NodeRecord): NodeRecord[] {
  const staying = stayingIn(record, leaving)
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
  const [observed, copy] = [nodeWithId(cluster, node.id), cluster.registry.copyAt(node)]
  const data = observed?.instance.data
  return (copy === null ? data === 'whole' : !(copy instanceof Error) || data !== 'foreign') ? observed : undefined
}

function clearHost(cluster: Observation, node: NodeRecord, {keep, deleteUser, timeoutMs}: ScaleInOptions): Step {
  const {registry, record} = cluster
  const observed = stillOurs(cluster, node)
  const member = {node, cluster: record, site: registry.siteAt(node)}
  const isUserShared = record.nodes.some((other) => other !== node && machineOf(other.host) === machineOf(node.host))
  return inSequence([
    onlyIf(observed && record.ha, removeFrom(member)),
    onlyIf(observed?.instance.data === 'whole' && record.backup && keep === 'all', stopArchiving(cluster, member)),
    onlyIf(observed && record.backup, endBackupsOn(member)),
    onlyIf(observed, removeHostIntegration(member, keep === 'all')),
    onlyIf(
      observed?.instance.running && keep !== 'all',
      stopServer(cluster, member, keep === 'data' ? 'fast' : 'immediate', timeoutMs),
    ),
    onlyIf(observed && keep !== 'all', deleteFiles(member, keep === 'data')),
    releaseHost([member], deleteUser && !isUserShared),
  ])
}
