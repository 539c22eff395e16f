import {isAheadOf, reasonToKeep} from '../../cluster/ahead.js'
import {
  hasKnownBuild,
  otherBuild,
  requirePrimary,
  requireReachable,
  requireRecord,
  requireSettled,
} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {isBare, nodeWithId, type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {replaceOldAgents} from '../../cluster/quorum/old-agents.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {admissionWarning, changeMembers, recordAndTell, withMembership} from '../../cluster/steps/members.js'
import {attach, releaseStaleWal} from '../../cluster/steps/servers.js'
import {isCascade, type NodeChoice, requireNode, upstreamOf} from '../../cluster/topology.js'
import {logDirOf, nameOf, type NodeContext} from '../../engine/member.js'
import {replacedDirOf} from '../../engine/node/kept-data.js'
import {asRefusal, refusal} from '../../errors.js'
import {destructive, inParallel, onlyIf, type Plan, stepsOf} from '../../plan/step.js'

export interface BuildOptions extends NodeChoice {
  full?: boolean
  /** For the HA agent: of the copies that its rebuilds set aside, only so many stay. */
  keepCopies?: number
  timeoutMs: number
}

export interface BuildFacts {
  /** Whether the node holds something that a rewind would delete. */
  hasKeptData: boolean
}

export interface Rebuild {
  member: NodeContext
  primary: NodeContext
  /** The node that keeps WAL for it. */
  source: NodeContext
  mayFollow: boolean
  mayRewind: boolean
  keepCopies?: number
  timeoutMs: number
}

export interface BuildSteps {
  'stop-for-rebuild': {member: NodeContext; timeoutMs: number}
  'rebuild-node': Rebuild
}

const step = stepsOf<BuildSteps>()

interface Assessment {
  /** With the node on its way in. */
  cluster: Observation
  target: ObservedNode
  primary: ObservedNode
  /** Whether its data can stay as it is. */
  isWhole: boolean
  /** Why its data may matter. */
  reason: string | null
  /** By its WAL alone. */
  isRewindable: boolean
}

/** What the node needs, as far as the observation tells. It refuses what no build can cure. */
export function assessBuild(seen: Observation, options: BuildOptions): Assessment {
  requireSettled(seen, ({kind}) => kind === 'binaries')
  const {id, membership, mayBeAhead} = requireReachable(seen, requireNode(seen.record, options)).node
  const primaryId = requirePrimary(seen, id).node.id
  const nodes = (
    membership === 'fenced' ? withMembership(seen.record.nodes, [id], 'joining', 'build') : seen.record.nodes
  ).map((node) => (node.id === id ? {...node, mayBeAhead: undefined} : node))
  const cluster = withRecord(seen, {...seen.record, nodes})
  const [target, primary] = [nodeWithId(cluster, id), nodeWithId(cluster, primaryId)] as [ObservedNode, ObservedNode]
  requireBuildable(cluster, target, primary)
  const isWhole = membership !== 'fenced' && !mayBeAhead && isNormal(cluster, target) && !options.full
  const reason = reasonToKeep(nodeWithId(seen, id) ?? target, primary)
  const isRewindable =
    !options.full &&
    target.instance.data === 'whole' &&
    target.instance.systemId === primary.instance.systemId &&
    // Two promotions that did not see one another have one number, and a rewind would find nothing to do.
    !((target.instance.role === 'primary' || reason) && target.instance.generation === primary.instance.generation)
  return {cluster, target, primary, isWhole, reason, isRewindable}
}

export function planBuild(seen: Observation, {hasKeptData}: BuildFacts, options: BuildOptions): Plan {
  const {timeoutMs, keepCopies} = options
  const {cluster, target, primary, isWhole, reason, isRewindable} = assessBuild(seen, options)
  const {id, membership} = requireNode(seen.record, options)
  const isOutside = membership !== 'member'
  if (isWhole && !isOutside)
    return {summary: `Nothing to do: node ${nameOf(target)} is Normal. --full rebuilds it all the same.`, steps: []}
  const healthy = cluster.nodes.filter((node) => node !== primary && node !== target && isNormal(cluster, node))
  const mayRewind = isRewindable && !hasKeptData
  // An earlier build may have failed only at the start, for a cause that no copy cures.
  const mayFollow =
    !options.full &&
    membership === 'joining' &&
    target.instance.data === 'whole' &&
    target.instance.role === 'standby' &&
    !target.instance.isBroken &&
    !isAheadOf(target, primary)
  // After a failover, the node's own cascades have followed another standby.
  const cascades = cluster.nodes.filter(
    (node) =>
      isCascade(node) &&
      node !== target &&
      node.instance.running &&
      upstreamOf(cluster.record, node.node, primary.node).id === id,
  )
  const source = nodeWithId(cluster, upstreamOf(cluster.record, target.node, primary.node).id) ?? primary
  const title = mayRewind
    ? `Rewind ${nameOf(target)}, or else make a full copy`
    : `Copy the whole database to ${nameOf(target)}`
  const rebuild = {member: target, primary, source, mayFollow, mayRewind, keepCopies, timeoutMs}
  return {
    summary: `Rebuild node ${nameOf(target)} from the primary, ${nameOf(primary)}.`,
    warnings: [
      ...(reason && !isWhole ? [`Look at node ${id} first if its data may matter, since ${reason}.`] : []),
      ...(isOutside ? admissionWarning(cluster, primary) : []),
      `What is replaced is kept, in ${mayRewind ? `${logDirOf(target.node)} (its WAL, after a rewind) or in ` : ''}${replacedDirOf(target, 'TIME')}. Delete it when you no longer need it.`,
    ],
    steps: [
      replaceOldAgents(cluster),
      onlyIf(
        target.instance.running && !isWhole,
        step('stop-for-rebuild', `Stop ${nameOf(target)}`, {member: target, timeoutMs}),
      ),
      recordAndTell(`Make the other nodes expect ${id}`, [primary, ...healthy], {nodes: cluster.record.nodes}),
      onlyIf(!isWhole, destructive(step('rebuild-node', title, rebuild))),
      ...(isOutside
        ? changeMembers(cluster, {
            primary,
            standbys: [...healthy.filter((node) => !cascades.includes(node)), target],
            admit: [id],
            synchronous: cluster.record.synchronous,
            timeoutMs,
          })
        : []),
      inParallel(cascades.map((cascade) => attach(cluster, cascade, primary.node, {timeoutMs}))),
      releaseStaleWal(cluster, [primary, target, ...healthy], primary.node),
      confirm({primary, normal: [target]}),
    ],
  }
}

function requireBuildable(cluster: Observation, target: ObservedNode, primary: ObservedNode): void {
  if (target === primary)
    throw refusal('IS_PRIMARY', `Node ${nameOf(target)} is the primary.`, 'Only a standby can be rebuilt.')
  if (target.instance.data === 'foreign') {
    throw refusal(
      'DIRECTORY_IN_USE',
      `${target.node.dirs.data} on ${target.node.host} holds a database that is not this cluster's.`,
      'Move it away.',
    )
  }
  if (!hasKnownBuild(target)) throw asRefusal(otherBuild(cluster, target))
  for (const member of [primary, target]) requireRecord(cluster, member)
  if (isBare(cluster, target.node) || target.node.membership === 'leaving') {
    throw refusal(
      'NODE_GONE',
      `Node ${nameOf(target)} is not installed on its host, or is being removed.`,
      'Remove it with scale-in, and add it again with scale-out.',
    )
  }
}
