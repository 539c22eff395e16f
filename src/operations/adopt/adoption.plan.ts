/** Checks and steps that bring a running server under ptk, for `manage` and `takeover`. */
import {isBare, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {checkDirectories, checkUnclaimed} from '../../cluster/provision/host-checks.js'
import {type NewNode, provision} from '../../cluster/provision/provision.js'
import {upstreamOf} from '../../cluster/topology.js'
import {nameOf, type NodeContext, replicationName, versionsDirOf} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import type {Problem} from '../../errors.js'
import {inParallel, type Step, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'

/** A server that ran before ptk knew of it. */
export type FoundNode = NewNode & {binDir: string}

export interface AdoptionSteps {
  'reconnect-standby': {member: NodeContext; upstream: NodeRecord; mustRestart: boolean; timeoutMs: number}
}

const step = stepsOf<AdoptionSteps>()

export function checkAdoptable(cluster: Pick<Observation, 'sites'>, member: NewNode, primary: ObservedNode): Problem[] {
  const {node, instance} = member
  const stranger = {
    code: 'NOT_ADOPTABLE',
    message: `Node ${nameOf(member)} is no standby of ${nameOf(primary)}.`,
    hint: 'Leave it out, and add it with scale-out.',
  }
  const versions = member.facts.directories[versionsDirOf(node)]
  // An adoption that was given up leaves its links to the software, and no marker.
  const hasOnlyBuilds = !versions?.marker && versions?.entries.every((name) => name === member.cluster.software.label)
  const expected = [node.dirs.data, node.dirs.log, node.dirs.tmp, ...(hasOnlyBuilds ? [versionsDirOf(node)] : [])]
  const belongs = member === primary || (instance.role === 'standby' && instance.systemId === primary.instance.systemId)
  return [
    ...(belongs ? [] : [stranger]),
    ...checkUnclaimed(cluster, member),
    // Its data and logs are meant to be there, and a node that was thrown out still has its software.
    ...checkDirectories(member, !isBare(cluster, node)).filter(
      ({message}) => !expected.some((path) => message.startsWith(path)),
    ),
  ]
}

export function provisionFound(cluster: Observation, nodes: readonly FoundNode[]): Step {
  const {software} = cluster.record
  return inParallel(nodes.map((member) => provision(cluster, member, {software, installedIn: member.binDir})))
}

/** Its file may already have the new name, so only its upstream can tell. */
export function needsRestart({nodes, record}: Observation, {node, instance}: ObservedNode): boolean {
  const engine = traitsOf(record)
  if (instance.role === 'standby' && (record.kerberos || (record.tls && engine.security.logsInAtStart))) return true
  const isKnown = nodes.some((other) => other.instance.followerIds.includes(node.id))
  return engine.replication.renamesAtStart && instance.role === 'standby' && !isKnown
}

export function restartWarnings(cluster: Observation, members: readonly ObservedNode[]): string[] {
  return members
    .filter((member) => needsRestart(cluster, member))
    .map(
      (member) =>
        `Standby ${nameOf(member)} is restarted, since only a start gives it the name ${replicationName(member.node)}${cluster.record.tls || cluster.record.kerberos ? ' and its keys' : ''}.`,
    )
}

/** Its stream is cut for a moment, since it logs in again under the account and the name that ptk knows it by. */
export function reconnect(cluster: Observation, member: ObservedNode, primary: ObservedNode, timeoutMs: number): Step {
  const upstream = upstreamOf(cluster.record, member.node, primary.node)
  const mustRestart = needsRestart(cluster, member)
  const title = `${mustRestart ? `Restart ${nameOf(member)} to` : `Let ${nameOf(member)}`} stream under ptk's name for it`
  return step('reconnect-standby', title, {member, upstream, mustRestart, timeoutMs})
}
