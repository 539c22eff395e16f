/** Adopts a running cluster that was installed by hand or by another tool. */
import {buildOnHosts} from '../cluster/install/build-source.js'
import {recordFromSpec, requireMutualReach} from '../cluster/install/new-record.js'
import {bootWarnings, integrateAll, type NewNode, requireAccess} from '../cluster/install/provision.js'
import {survey} from '../cluster/install/survey.js'
import {type ObservedCluster, observeNodes} from '../cluster/observe.js'
import type {Registry} from '../cluster/registry.js'
import {type Outcome, sitesOf, withRegistry} from '../cluster/run.js'
import {statusOf} from '../cluster/status.js'
import {confirm} from '../cluster/steps/confirm.js'
import {tellMembers} from '../cluster/steps/members.js'
import {standbysThenCascades} from '../cluster/steps/servers.js'
import {newTargetOf} from '../cluster/target.js'
import {followersOf, standbyCountOf} from '../cluster/topology.js'
import {runsVendorCm} from '../cluster/vendor-cm.js'
import {engineNamed} from '../engine/index.js'
import {replicationName} from '../engine/member.js'
import {readHba} from '../engine/node/hba.js'
import {writePassfile} from '../engine/node/peers.js'
import {refusal, refuseIfAny} from '../errors.js'
import {type Invocation, operate} from '../plan/operate.js'
import {allSettled} from '../plan/runner.js'
import {onlyIf, type Plan, step} from '../plan/step.js'
import {randomPassword} from '../secret.js'
import type {ClusterSpec, Settings} from '../spec/types.js'
import type {ClusterRecord} from '../state/record.js'
import {checkAdoptable, lookAtFound, provisionFound, reconnect, restartWarnings, settingsFound} from './adoption.js'
import {discover} from './discover.js'

export async function manage(spec: ClusterSpec, invocation: Invocation, timeoutMs: number): Promise<Outcome> {
  return withRegistry(await newTargetOf(spec), invocation.ui, async (registry) => {
    const plan = await operate(invocation, {
      sites: () => sitesOf(registry),
      plan: () => planManage(registry, spec, timeoutMs),
    })
    return {name: spec.name, plan, status: invocation.dryRun ? null : statusOf(await observeNodes(registry))}
  })
}

/** The spec says only where the servers are. Roles, settings and hba lines are taken as they are found. */
async function planManage(registry: Registry, spec: ClusterSpec, timeoutMs: number): Promise<Plan> {
  const earlier = await registry.read()
  const remember = step(`Remember cluster ${spec.name} on this machine`, () => registry.rememberHere())
  if (earlier && earlier.phase !== 'adopting') {
    return {
      summary: `ptk already manages cluster ${spec.name}.`,
      steps: [onlyIf(registry.target.remembered?.id !== earlier.id, remember)],
    }
  }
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
  const cluster: ObservedCluster = {record, engine, registry, nodes: members, unreachable: []}
  const peerPassword = randomPassword()
  return {
    summary: `Adopt cluster ${record.name}: ${engine.title} ${record.software.version}, with ${record.synchronous} standbys confirming each commit. The primary is not restarted, but commits may wait a few seconds.`,
    warnings: [
      'From now on ptk starts these servers at boot. Turn off whatever did that before, since it could start a second primary.',
      '`ptk uninstall` will delete their data.',
      ...(record.hasVendorCm ? ["The vendor's CM runs it, so ptk changes nothing more until uninstall-cm."] : []),
      ...restartWarnings(cluster, members),
      ...bootWarnings(members),
    ],
    claims: members.map(({site}) => site),
    steps: [
      remember,
      provisionFound(engine, registry, members, record.software, binDirOf),
      step("Create ptk's replication account", async () => {
        await engine.accounts.ensure(primary, {peerPassword, users: [], databases: []})
        await allSettled(members.map((member) => writePassfile(member, peerPassword)))
        await allSettled(
          members
            .filter((member) => member !== primary)
            .map((member) => engine.replication.awaitCaughtUp(primary, member, timeoutMs)),
        )
      }),
      step("Add ptk's settings and hba lines", async () => {
        await allSettled(
          members.map((member) =>
            engine.replication.keepWalFor(member, followersOf(record, member.node, primary.node)),
          ),
        )
        await allSettled(members.map((member) => engine.configuration.writeSettings(member)))
        await tellMembers(cluster, members)
      }),
      standbysThenCascades(
        members.filter((member) => member !== primary),
        (member) => reconnect(cluster, member, primary, timeoutMs),
      ),
      step('Drop the slots that the standbys have left', () =>
        allSettled(members.map((member) => engine.replication.dropSlots(member, record.formerSlots))),
      ),
      integrateAll(engine, members),
      confirm(cluster, {primary, normal: members}),
      step('Record that the cluster is adopted', () => registry.save({phase: 'installed', formerSlots: []})),
    ],
  }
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
