/** Makes the record of a cluster that ptk did not install, from what its servers say. */
import {runsVendorCm} from '../../cluster/effects/vendor-cm.js'
import type {Observation} from '../../cluster/observation.js'
import {observationOf, observeNodes} from '../../cluster/observe.js'
import {buildOnHosts} from '../../cluster/provision/build-source.js'
import {requireAccess} from '../../cluster/provision/host-checks.js'
import {recordFromSpec, requireMutualReach} from '../../cluster/provision/new-record.js'
import {originsOf} from '../../cluster/provision/origins.js'
import type {Build} from '../../cluster/provision/provision.js'
import {survey} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {standbyCountOf} from '../../cluster/topology.js'
import {replicationName} from '../../engine/member.js'
import {readHba} from '../../engine/node/hba.js'
import {refusal} from '../../errors.js'
import type {ClusterSpec, NodeSpec, Settings} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {lookAtFound, settingsFound} from './adoption.js'
import type {FoundNode} from './adoption.plan.js'
import {discover} from './discover.js'
import {type ManageFacts, requireAdoptable, requireSameNodes} from './manage.plan.js'

/** Its servers are asked only if there are slots left to drop. */
export async function observeManaged(registry: Registry, record: ClusterRecord): Promise<Observation> {
  return record.formerSlots.length > 0 ? observeNodes(registry, record) : observationOf(registry, record, [])
}

export async function observeRunning(
  registry: Registry,
  spec: ClusterSpec,
  earlier: ClusterRecord | null,
): Promise<{cluster: Observation; facts: ManageFacts}> {
  if (earlier) requireSameNodes(registry, spec, earlier)
  const {nodes, build, binDirOf} = await findBuilds(registry, spec, earlier)
  const hosts = await survey(registry, nodes, spec.user)
  const fresh = recordFromSpec({build, spec: {...spec, nodes}, hosts, earlier, temporary: false})
  // A cluster that was emptied keeps its id, which the markers of its former nodes still have.
  const {id, comment} = earlier ?? (registry.target.remembered?.nodes.length === 0 ? registry.target.remembered : fresh)
  const outline = {...fresh, id, comment, hasVendorCm: await runsVendorCm(registry.membersOf(fresh))}
  requireMutualReach(outline)
  registry.adopt(outline)
  const candidates = outline.nodes.map((node, index) => ({
    node,
    cluster: outline,
    facts: hosts.factsOf(node),
    origins: originsOf((key) => spec.locate('db_servers', index, key)),
  }))
  requireAccess(candidates, false)
  const seen = await Promise.all(candidates.map((candidate) => lookAtFound(registry, candidate, binDirOf(candidate))))
  const leader = requireAdoptable({sites: registry.siteStates(outline)}, seen)

  // What an interrupted run has written since is no part of what was found.
  const record = earlier ?? (await asRecord(registry, outline, seen, leader))
  registry.adopt(record)
  const members = seen.map((member, index) => ({...member, cluster: record, node: record.nodes[index] ?? member.node}))
  const primary = members[seen.indexOf(leader)] ?? leader
  return {cluster: observationOf(registry, record, members), facts: {members, primary}}
}

/** The nodes with the directories that they really have, and the one version that they run. */
async function findBuilds(
  registry: Registry,
  spec: ClusterSpec,
  earlier: ClusterRecord | null,
): Promise<{nodes: NodeSpec[]; build: Build; binDirOf: (member: {node: {id: number}}) => string}> {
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
  registry: Registry,
  outline: ClusterRecord,
  seen: FoundNode[],
  primary: FoundNode,
): Promise<ClusterRecord> {
  const found = await Promise.all(seen.map((member) => settingsFound(registry, member)))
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
    hba: (await readHba(registry.connect(primary))).clients,
    users: [],
    databases: [],
    formerSlots: seen.flatMap(({instance}) =>
      instance.slotName && !nodes.some((node) => replicationName(node) === instance.slotName)
        ? [instance.slotName]
        : [],
    ),
  }
}
