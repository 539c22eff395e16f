/** Makes the record of a cluster that ptk did not install, from what its servers say. */
import type {ObservedCluster} from '../cluster/observe.js'
import {type Build, buildOnHosts} from '../cluster/provision/build-source.js'
import {recordFromSpec, requireMutualReach} from '../cluster/provision/new-record.js'
import {type NewNode, requireAccess} from '../cluster/provision/provision.js'
import {survey} from '../cluster/provision/survey.js'
import type {Registry} from '../cluster/registry.js'
import {standbyCountOf} from '../cluster/topology.js'
import {runsVendorCm} from '../cluster/vendor-cm.js'
import {engineNamed} from '../engine/index.js'
import {replicationName} from '../engine/member.js'
import {readHba} from '../engine/node/hba.js'
import {refusal, refuseIfAny} from '../errors.js'
import {endpoint, machineOf} from '../spec/address.js'
import type {ClusterSpec, NodeSpec, Settings} from '../spec/types.js'
import type {ClusterRecord} from '../state/record.js'
import {checkAdoptable, lookAtFound, settingsFound} from './adoption.js'
import {discover} from './discover.js'

interface Running {
  cluster: ObservedCluster
  members: NewNode[]
  primary: NewNode
  binDirOf: (member: {node: {id: number}}) => string
}

export async function lookAtRunning(
  registry: Registry,
  spec: ClusterSpec,
  earlier: ClusterRecord | null,
): Promise<Running> {
  if (earlier) requireSameNodes(registry, spec, earlier)
  const {nodes, build, binDirOf} = await findBuilds(registry, spec, earlier)
  const engine = engineNamed(build.software.engine)
  const hosts = await survey(registry, nodes, spec.user)
  const fresh = recordFromSpec({...build, spec: {...spec, nodes}, engine, hosts, earlier, temporary: false})
  // A cluster that was emptied keeps its id, which the markers of its former nodes still have.
  const {id, comment} = earlier ?? (registry.target.remembered?.nodes.length === 0 ? registry.target.remembered : fresh)
  const outline = {...fresh, id, comment, hasVendorCm: await runsVendorCm(registry.membersOf(fresh))}
  requireMutualReach(outline)
  registry.adopt(outline)
  const candidates = registry.membersOf(outline).map((member, index) => ({
    ...member,
    facts: hosts.factsOf(member.node),
    locate: (key: string) => spec.locate('db_servers', index, key),
  }))
  requireAccess(candidates, false)
  const seen = await Promise.all(candidates.map((candidate) => lookAtFound(engine, candidate, binDirOf(candidate))))
  const [leader, rival] = seen.filter(({instance}) => instance.role === 'primary')
  if (!leader || rival)
    throw refusal(
      'NOT_ADOPTABLE',
      `The spec's nodes have ${rival ? 'several primaries' : 'no primary'}.`,
      'List one primary with its standbys.',
    )
  refuseIfAny(seen.flatMap((member) => checkAdoptable(registry, member, leader)))

  // What an interrupted run has written since is no part of what was found.
  const record =
    earlier ?? (await asRecord(outline, seen, leader, (member) => settingsFound(engine, member, binDirOf(member))))
  registry.adopt(record)
  const members = seen.map((member, index) => ({...member, cluster: record, node: record.nodes[index] ?? member.node}))
  const primary = members[seen.indexOf(leader)] ?? leader
  return {cluster: {record, engine, registry, nodes: members, unreachable: []}, members, primary, binDirOf}
}

function requireSameNodes({target}: Registry, spec: ClusterSpec, earlier: ClusterRecord): void {
  const [listed, begun] = [spec, earlier].map(({nodes}) =>
    nodes.map(({host, port}) => endpoint(machineOf(host), port)).join(', '),
  )
  if (listed === begun) return
  throw refusal(
    'SPEC_DIFFERS',
    `The adoption of cluster ${earlier.name} has begun with other nodes, or in another order: ${begun}.`,
    `List those, or first give it up with: ptk cluster throwout ${target.selector} --all`,
  )
}

/** The nodes with the directories that they really have, and the one version that they run. */
async function findBuilds(
  registry: Registry,
  spec: ClusterSpec,
  earlier: ClusterRecord | null,
): Promise<{nodes: NodeSpec[]; build: Build} & Pick<Running, 'binDirOf'>> {
  const first = await survey(registry, spec.nodes, spec.user)
  const found = await Promise.all(spec.nodes.map((node) => discover(registry, node, first)))
  const nodes = spec.nodes.map((node, index) => ({
    ...node,
    dirs: earlier?.nodes[index]?.dirs ?? found[index]?.dirs ?? node.dirs,
  }))
  const binDirOf = ({node}: {node: {id: number}}): string =>
    found[spec.nodes.findIndex(({id}) => id === node.id)]?.binDir ?? ''
  const builds = await Promise.all(
    nodes.map((node) => buildOnHosts(binDirOf({node}), [registry.siteAt(node).host], spec.engine)),
  )
  const [build] = builds
  if (!build || builds.some(({software}) => software.version !== build.software.version))
    throw refusal('BUILDS_DIFFER', 'The nodes run different versions.', 'Finish their upgrade first.')
  return {nodes, build, binDirOf}
}

async function asRecord(
  outline: ClusterRecord,
  seen: NewNode[],
  primary: NewNode,
  read: (member: NewNode) => ReturnType<typeof settingsFound>,
): Promise<ClusterRecord> {
  const found = await Promise.all(seen.map(read))
  // A new node needs an address of its own to listen on.
  const isShared = ([name, value]: [string, string]): boolean =>
    name !== 'listen_addresses' && found.every(({own}) => own[name] === value)
  const part = (settings: Settings, shared: boolean): Settings =>
    Object.fromEntries(Object.entries(settings).filter((entry) => isShared(entry) === shared))
  const nodes = seen.map(({node, instance: {streamsFromId}}, index) => ({
    ...node,
    adopted: true,
    tuning: {},
    cascadeOf: streamsFromId === null || streamsFromId === primary.node.id ? null : streamsFromId,
    settings: part(found[index]?.own ?? {}, false),
  }))
  const {own = {}, synchronousNames = ''} = found[seen.indexOf(primary)] ?? {}
  const standbys = standbyCountOf(nodes)
  const isAsynchronous = synchronousNames === '' || /^(off|local)$/i.test(own.synchronous_commit ?? '')
  return {
    ...outline,
    phase: 'adopting',
    adopted: true,
    nodes,
    settings: part(own, true),
    synchronous: isAsynchronous ? 0 : Math.min(standbys, Number(/^\D*?(\d+)\s*\(/.exec(synchronousNames)?.[1] ?? 1)),
    synchronousIsDefault: false,
    hba: (await readHba(primary)).clients,
    users: [],
    databases: [],
    formerSlots: seen.flatMap(({instance}) =>
      instance.slotName && !nodes.some((node) => replicationName(node) === instance.slotName)
        ? [instance.slotName]
        : [],
    ),
  }
}
