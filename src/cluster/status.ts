import {isVoter} from '../engine/member.js'
import {usageError} from '../errors.js'
import type {Role} from '../spec/types.js'
import type {ClusterRecord, NodeRecord, Upgrade} from '../state/record.js'
import {aheadFindings} from './ahead.js'
import {degrades, type StatusFinding} from './checks/finding.js'
import {type ClusterState, healthOf, type NodeState, stateOf} from './health.js'
import {type Observation, type ObservedNode, workingPrimaries} from './observation.js'
import {quorumFindings} from './quorum/findings.js'
import {isCascade, type NodeChoice, nodesMatching} from './topology.js'

/** These are what `--json` prints, so fields may be added but never changed. */
export interface NodeStatus {
  id: number
  host: string
  /** The IP address of `host`. */
  address: string
  port: number
  /** Null if the host cannot be reached or has no data. */
  role: Role | null
  state: NodeState
  reason: string | null
  version: string | null
  /** The host of the node that it streams from. */
  upstream: string | null
  upstream_id: number | null
  lag_bytes: number | null
  az_name: string
  data_dir: string
}

export interface UpgradeStatus {
  state: Upgrade['state']
  method: Upgrade['method']
  from: string
  to: string
  /** Whether the cluster takes no writes until the commit. */
  read_only: boolean
  started_at: string
}

export interface ClusterStatus {
  name: string
  engine: string
  /** Of the build that is installed. Each node says what it runs. */
  version: string
  state: ClusterState
  upgrade: UpgradeStatus | null
  /** The operation that was interrupted and should be run again. */
  unfinished:
    | 'install'
    | 'manage'
    | 'uninstall'
    | 'switchover'
    | 'failover'
    | 'scale-out'
    | 'scale-in'
    | 'restore'
    | NonNullable<NodeRecord['movedBy']>
    | null
  user: string
  /** The number of standbys that confirm each commit now. */
  synchronous: number
  /** As it is set up. What the agents do is in `ha history`. */
  ha: {mode: 'full' | 'lite'; paused: boolean} | null
  nodes: NodeStatus[]
  /** What is wrong beyond the nodes' states. Only `status` and `inspect` run the checks that need the hosts. */
  findings: StatusFinding[]
  /** Only `status` looks at the repository. Null for a cluster with none. */
  backup?: BackupStatus | null
}

export function statusOf(cluster: Observation, checked: readonly StatusFinding[] = []): ClusterStatus {
  const {record} = cluster
  const findings = [...quorumFindings(cluster), ...aheadFindings(cluster), ...checked]
  const state = stateOf(cluster)
  const nodes = [
    ...cluster.nodes.map((observed) => nodeStatus(cluster, observed)),
    ...cluster.unreachable.map(({node, error}) => ({...unknownNode(node), reason: error.message})),
  ]
  return {
    name: record.name,
    engine: record.software.engine,
    version: record.software.version,
    state: state === 'Normal' && findings.some(degrades) ? 'Degraded' : state,
    upgrade: upgradeStatus(record),
    unfinished: unfinishedOperation(record),
    user: record.user,
    synchronous: Math.max(0, Math.min(record.synchronous, record.nodes.filter(isVoter).length - 1)),
    ha: record.ha && {mode: record.ha.mode, paused: record.ha.isPaused},
    nodes: nodes.sort((a, b) => a.id - b.id),
    findings,
  }
}

/** The cluster's state, with only the nodes that `-H` or `-i` names. */
export function narrowed(status: ClusterStatus, {host, id}: NodeChoice): ClusterStatus {
  if (host === undefined && id === undefined) return status
  const ids = nodesMatching(status.nodes, {host, id}).map((node) => node.id)
  if (ids.length > 0) return {...status, nodes: status.nodes.filter((node) => ids.includes(node.id))}
  throw usageError('NODE_UNKNOWN', `Cluster ${status.name} has no node ${id ?? host}.`)
}

export function upgradeStatus({upgrade}: ClusterRecord): UpgradeStatus | null {
  if (!upgrade) return null
  const {state, method, kind, from, to, startedAt} = upgrade
  return {state, method, from: from.version, to: to.version, read_only: kind === 'copy', started_at: startedAt}
}

function unfinishedOperation(record: ClusterRecord): ClusterStatus['unfinished'] {
  const {phase, handover, failover, nodes, restore, formerSlots} = record
  if (phase !== 'installed')
    return ({installing: 'install', adopting: 'manage', uninstalling: 'uninstall'} as const)[phase]
  if (restore) return 'restore'
  if (failover) return 'failover'
  if (handover) return 'switchover'
  if (formerSlots.length > 0) return 'manage'
  const leaving = nodes.find(({membership}) => membership === 'leaving')
  if (leaving) return leaving.movedBy ?? 'scale-in'
  const joining = nodes.find(({membership}) => membership === 'joining' || membership === 'counting')
  return joining ? (joining.movedBy ?? 'scale-out') : null
}

function unknownNode({id, host, address, port, zone, dirs}: NodeRecord): NodeStatus {
  const unknown = {reason: null, version: null, upstream: null, upstream_id: null, lag_bytes: null}
  return {id, host, address, port, role: null, state: 'Unreachable', ...unknown, az_name: zone, data_dir: dirs.data}
}

function nodeStatus(cluster: Observation, observed: ObservedNode): NodeStatus {
  const {instance} = observed
  const {state, reason} = healthOf(cluster, observed)
  const upstream = cluster.record.nodes.find((node) => node.id === instance.streamsFromId)
  const role = instance.role === 'standby' && isCascade(observed) ? 'cascade_standby' : instance.role
  return {
    ...unknownNode(observed.node),
    role: instance.data === 'whole' ? role : null,
    state,
    reason: reason || null,
    version: instance.version,
    upstream: upstream?.host ?? null,
    upstream_id: upstream?.id ?? null,
    lag_bytes: lagOf(cluster, observed),
  }
}

export function lagOf(cluster: Observation, {instance}: ObservedNode): number | null {
  const [primary, rival] = workingPrimaries(cluster)
  const written = primary?.instance.position ?? null
  if (rival || written === null || instance.position === null) return null
  // The nodes are asked at slightly different moments, so a standby can seem ahead.
  return Math.max(0, Number(written - instance.position))
}

export interface BackupStatus {
  last_backup: string | null
  last_backup_age_seconds: number | null
  /** `failing` also while it has a hole. `unknown` where there is no primary to ask. */
  archive: 'ok' | 'failing' | 'unknown'
  /** Set while WAL that the newest backup needs is missing from the archive. It names the way out. */
  archive_hole: string | null
  /** Why the archive fails, the last scheduled backup failed, or the repository cannot be read. */
  problems: string[]
}
