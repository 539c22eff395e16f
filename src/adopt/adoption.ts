/** Checks and steps that bring a running server under ptk. */
import {posix} from 'node:path'
import type {Observed, ObservedCluster} from '../cluster/observe.js'
import type {Build} from '../cluster/provision/build-source.js'
import {type Candidate, checkDirectories} from '../cluster/provision/host-checks.js'
import {checkUnclaimed, type NewNode, provision} from '../cluster/provision/provision.js'
import type {Registry} from '../cluster/registry.js'
import {fromBinDir} from '../cluster/steps/software.js'
import {upstreamOf} from '../cluster/topology.js'
import type {Engine} from '../engine/engine.js'
import {type Member, nameOf, replicationName, versionsDirOf} from '../engine/member.js'
import {type Problem, refusal} from '../errors.js'
import {inParallel, type Step, step} from '../plan/step.js'
import type {Settings} from '../spec/types.js'
import type {Software} from '../state/software.js'

/** Until it is adopted, a node has neither the marker nor the link that a probe expects. */
function asFound<Node extends Member>(member: Node, binDir: string): Node {
  const node = {...member.node, dirs: {...member.node.dirs, app: posix.dirname(binDir)}}
  return {...member, node, cluster: {...member.cluster, phase: 'adopting'}}
}

export async function lookAtFound(engine: Engine, candidate: Candidate, binDir: string): Promise<NewNode> {
  const instance = await engine.server.probe(asFound(candidate, binDir))
  if (instance.answering) return {...candidate, instance}
  const hint = `The OS user ${candidate.cluster.user} must be able to log in over the socket, as a superuser of that name, with no password.`
  throw refusal('NOT_ADOPTABLE', `Node ${nameOf(candidate)} does not answer: ${instance.trouble}`, hint)
}

export function checkAdoptable(registry: Registry, member: NewNode, primary: Observed): Problem[] {
  const {node, instance} = member
  const stranger = {
    code: 'NOT_ADOPTABLE',
    message: `Node ${nameOf(member)} is no standby of ${nameOf(primary)}.`,
    hint: 'Leave it out, and add it with scale-out.',
  }
  const versions = member.facts.directories.get(versionsDirOf(node))
  // An adoption that was given up leaves its links to the software, and no marker.
  const hasOnlyBuilds = !versions?.marker && versions?.entries.every((name) => name === member.cluster.software.label)
  const expected = [node.dirs.data, node.dirs.log, node.dirs.tmp, ...(hasOnlyBuilds ? [versionsDirOf(node)] : [])]
  const belongs = member === primary || (instance.role === 'standby' && instance.systemId === primary.instance.systemId)
  return [
    ...(belongs ? [] : [stranger]),
    ...checkUnclaimed(registry, member),
    // Its data and logs are meant to be there, and a node that was thrown out still has its software.
    ...checkDirectories(member, registry.copyAt(node) !== null).filter(
      ({message}) => !expected.some((path) => message.startsWith(path)),
    ),
  ]
}

/** What the node's files set, less what ptk manages. */
export async function settingsFound(
  engine: Engine,
  member: Member,
  binDir: string,
): Promise<{own: Settings; synchronousNames: string}> {
  const {inFiles, live} = await engine.configuration.readSettings(asFound(member, binDir))
  const own = Object.entries(inFiles).filter(([name]) => !engine.configuration.isManaged(name))
  return {own: Object.fromEntries(own), synchronousNames: live.get('synchronous_standby_names')?.value ?? ''}
}

export function provisionFound(
  engine: Engine,
  registry: Registry,
  nodes: readonly NewNode[],
  software: Software,
  binDirOf: (node: NewNode) => string,
): Step {
  const buildFor = (node: NewNode): Build => ({
    software,
    binDir: binDirOf(node),
    bytesOn: () => 0,
    fillOn: () => fromBinDir(binDirOf(node)),
  })
  return inParallel(nodes.map((node) => provision(engine, registry, node, buildFor(node))))
}

/** Its file may already have the new name, so only its upstream can tell. */
export function needsRestart({engine, nodes, record}: ObservedCluster, {node, instance}: Observed): boolean {
  if (instance.role === 'standby' && (record.kerberos || (record.tls && engine.security.logsInAtStart))) return true
  const isKnown = nodes.some((other) => other.instance.followerIds.includes(node.id))
  return engine.replication.renamesAtStart && instance.role === 'standby' && !isKnown
}

export function restartWarnings(cluster: ObservedCluster, members: readonly Observed[]): string[] {
  return members
    .filter((member) => needsRestart(cluster, member))
    .map(
      (member) =>
        `Standby ${nameOf(member)} is restarted, since only a start gives it the name ${replicationName(member.node)}${cluster.record.tls || cluster.record.kerberos ? ' and its keys' : ''}.`,
    )
}

/** Its stream is cut for a moment, since it logs in again under the account and the name that ptk knows it by. */
export function reconnect(cluster: ObservedCluster, member: Observed, primary: Observed, timeoutMs: number): Step {
  const {engine, record} = cluster
  const upstream = upstreamOf(record, member.node, primary.node)
  const mustRestart = needsRestart(cluster, member)
  return step(
    `${mustRestart ? 'Restart' : 'Let'} ${nameOf(member)} ${mustRestart ? 'to ' : ''}stream under ptk's name for it`,
    async () => {
      if (mustRestart) {
        await engine.server.stop(member, 'fast', timeoutMs)
        await engine.server.startStandby(member, upstream, timeoutMs)
      } else await engine.replication.follow(member, upstream)
      await engine.replication.awaitStreaming(member, upstream, timeoutMs)
    },
  )
}
