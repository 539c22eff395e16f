/** What a spec asks of its running cluster, and whether `apply` can bring that about. */
import {requireAllHosts, requirePrimary, requireSettled} from '../../cluster/guards.js'
import {ailments, isNormal} from '../../cluster/health.js'
import {type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {remedyFor} from '../../cluster/remedy.js'
import {nameOf} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {type Problem, refusal, refuseIfAny} from '../../errors.js'
import {checkPolicy} from '../../repository/policy.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {BackupRecord, ClusterRecord, NodeRecord} from '../../state/record.js'
import {nodeAt} from '../scale/new-nodes.js'
import {checkRules} from '../settings/hba.plan.js'

export interface Goal {
  /** With the `synchronous` that HA needs. */
  spec: ClusterSpec
  /** What the spec makes of the record, but for nodes and backups. */
  changes: Partial<ClusterRecord>
  /** As it was seen, with those changes and the spec's backups in its record. */
  cluster: Observation
  primary: ObservedNode
  /** Nodes that are on their way in or out get their settings, if any, from that. */
  staying: ObservedNode[]
  /** The nodes that the spec does not list. */
  extra: NodeRecord[]
  /** Those of them that are to be removed. */
  pruned: NodeRecord[]
}

/** The refusals that need no further look, so the observer begins with them. */
export function requireApplicable(seen: Observation, written: ClusterSpec): void {
  const {record} = seen
  const spec = withHaFloor(written, record)
  const traits = traitsOf(record)
  requireSettled(seen)
  refuseIfAny([
    ...traits.requirements.checkSpec(spec),
    ...checkRules(
      seen,
      spec.hba.filter((rule) => !record.hba.includes(rule)),
    ),
    ...checkFixed(record, spec),
    ...checkPolicy(traits, spec),
  ])
}

export function goalOf(seen: Observation, written: ClusterSpec, backup: BackupRecord | null, prune = false): Goal {
  const {record} = seen
  const spec = withHaFloor(written, record)
  const extra = record.nodes.filter((node) => !nodeAt(spec.nodes, node))
  const pruned = prune ? extra : []
  const changes = recordChanges(record, spec)
  const cluster = withRecord(seen, {...record, ...changes, backup})
  const isStaying = ({node}: {node: NodeRecord}): boolean =>
    !['joining', 'leaving'].includes(node.membership) && !pruned.some(({id}) => id === node.id)
  requireHealthy(cluster, isStaying)
  const primary = requirePrimary(cluster)
  const staying = cluster.nodes.filter((node) => node === primary || isStaying(node))
  return {spec, changes, cluster, primary, staying, extra, pruned}
}

/** HA needs a standby to confirm each commit, and lite mode has just one. */
function withHaFloor(spec: ClusterSpec, {ha}: ClusterRecord): ClusterSpec {
  if (!ha) return spec
  const standbys = spec.nodes.filter(({role}) => role === 'standby').length
  const wanted = (spec.ha?.policy ?? ha).mode === 'lite' ? 1 : Math.max(1, spec.synchronous)
  return {...spec, synchronous: Math.min(standbys, wanted), synchronousIsDefault: false}
}

export function requireHealthy(cluster: Observation, matters: (member: {node: NodeRecord}) => boolean): void {
  requireAllHosts({...cluster, unreachable: cluster.unreachable.filter(matters)})
  const sick = cluster.nodes.filter((node) => matters(node) && !isNormal(cluster, node))
  if (sick.length === 0 && !cluster.record.handover) return
  const message = sick.map(({node}) => ailments(cluster).get(node.id)).join('\n') || 'A switchover was interrupted.'
  throw refusal(
    'NOT_NORMAL',
    message,
    `Try: ${remedyFor(
      cluster,
      sick.map(({node}) => node),
    )}`,
  )
}

/** What `apply` cannot change on a node that exists. */
function checkFixed(record: ClusterRecord, spec: ClusterSpec): Problem[] {
  const fixed = (what: string, hint: string): Problem => ({
    code: 'SPEC_DIFFERS',
    message: `apply cannot change ${what}.`,
    hint,
  })
  return [
    ...(spec.user === record.user
      ? []
      : [fixed(`the user ${record.user}`, `Change it back at ${spec.locate('global', 'user')}.`)]),
    ...((spec.engine ?? record.software.engine) === record.software.engine
      ? []
      : [fixed('the engine', `Change it back at ${spec.locate('global', 'engine')}.`)]),
    ...spec.nodes.flatMap((listed, index) => {
      const node = nodeAt(record.nodes, listed)
      if (!node || node.dirs.data === listed.dirs.data) return []
      return [
        fixed(
          `the data_dir of ${nameOf({node})}, ${node.dirs.data}`,
          `Change it back at ${spec.locate('db_servers', index)}, or replace the node.`,
        ),
      ]
    }),
  ]
}

function recordChanges(record: ClusterRecord, spec: ClusterSpec): Partial<ClusterRecord> {
  return {
    settings: spec.settings,
    hba: spec.hba,
    users: spec.users.map(({name, from}) => ({name, from})),
    databases: spec.databases,
    synchronousIsDefault: spec.synchronousIsDefault,
    nodes: record.nodes.map((node) => {
      const {settings, zone, zonePriority} = nodeAt(spec.nodes, node) ?? node
      return {...node, settings, zone, zonePriority}
    }),
  }
}
