/** Removes the difference between a spec and its running cluster. */
import {requireAllHosts, requirePrimary, requireSettled} from '../../cluster/guards.js'
import {ailments, isNormal} from '../../cluster/health.js'
import {type Observation, withRecord} from '../../cluster/observation.js'
import {remedyFor} from '../../cluster/remedy.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {allowForSettings} from '../../cluster/steps/members.js'
import {nameOf} from '../../engine/member.js'
import {type Problem, refusal, refuseIfAny} from '../../errors.js'
import {actionsOf, onlyIf, type Plan, step} from '../../plan/step.js'
import {backupRecordOf, checkPolicy} from '../../repository/setup-checks.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import type {Credentials} from '../install/credentials.js'
import {nodeAt} from '../scale/new-nodes.js'
import {checkRules} from '../settings/hba.js'
import {accountsPart} from './accounts.js'
import {backupPart} from './backup.js'
import {haPart, withHaFloor} from './ha.js'
import {type NodeOptions, nodesPart} from './nodes.js'
import {hbaPart, settingsPart} from './settings.js'
import {timeSeriesPart} from './time-series.js'

export interface ApplyOptions extends NodeOptions {
  /** Read only if an account is missing, so that a check in CI needs no password. */
  credentials: () => Promise<Credentials>
}

export interface ApplyPlan extends Plan {
  differences: string[]
}

export async function planApply(seen: Observation, written: ClusterSpec, options: ApplyOptions): Promise<ApplyPlan> {
  const spec = seen.record.ha ? withHaFloor(written, seen.record) : written
  requireSettled(seen)
  const {engine, record, registry} = seen
  refuseIfAny([
    ...engine.requirements.checkSpec(spec),
    ...checkRules(
      seen,
      spec.hba.filter((rule) => !record.hba.includes(rule)),
    ),
    ...checkFixed(record, spec),
    ...checkPolicy(engine, spec),
  ])
  const extra = record.nodes.filter((node) => !nodeAt(spec.nodes, node))
  const changes = recordChanges(record, spec)
  const backup = await backupRecordOf(registry, spec, record.backup)
  const whole = withRecord(seen, {...record, ...changes, backup})
  // Nodes that are on their way in or out get their settings, if any, from that.
  const isStaying = ({node}: {node: NodeRecord}): boolean =>
    !['joining', 'leaving'].includes(node.membership) && !(options.prune && extra.some(({id}) => id === node.id))
  requireHealthy(whole, isStaying)
  const primary = requirePrimary(whole)
  const staying = whole.nodes.filter((node) => node === primary || isStaying(node))

  const parts = await Promise.all([
    hbaPart(whole, staying),
    accountsPart(whole, primary, spec, options.credentials),
    settingsPart(whole, primary, staying, options.timeoutMs),
  ])
  const isRecorded = JSON.stringify({...record, ...changes}) === JSON.stringify(record)
  const nodes = await nodesPart(whole, spec, extra, options)
  const backups = await backupPart(seen, whole, staying)
  const ha = await haPart(whole, spec, nodes.differences.length > 0)
  const series = await timeSeriesPart(seen, spec)
  const differences = [backups, ...parts, nodes, series, ha].flatMap((part) => part.differences)
  const rules = allowForSettings(seen, changes, options.timeoutMs)
  const steps = [
    ...rules.before,
    ...backups.before,
    ...parts.flatMap((part) => part.steps),
    onlyIf(
      !isRecorded,
      step('Record the spec', () => registry.save(changes)),
    ),
    ...rules.after,
    ...backups.after,
    ...nodes.steps,
    ...series.steps,
    ...ha.steps,
  ]
  const hasWork = actionsOf(steps).length > 0
  return {
    summary:
      differences.length > 0
        ? `Cluster ${record.name} differs from ${spec.file}:\n${differences.map((line) => `  ${line}`).join('\n')}`
        : `Cluster ${record.name} matches ${spec.file}.`,
    differences,
    warnings: [
      ...(extra.length > 0 && !options.prune ? ['Nodes are removed only with --prune.'] : []),
      ...nodes.warnings,
      ...series.warnings,
      ...ha.warnings,
    ],
    claims: nodes.claims,
    steps: [...steps, onlyIf(hasWork, confirm(whole, {normal: staying}))],
  }
}

function requireHealthy(cluster: Observation, matters: (member: {node: NodeRecord}) => boolean): void {
  requireAllHosts({...cluster, unreachable: cluster.unreachable.filter(matters)})
  const sick = cluster.nodes.filter((node) => matters(node) && !isNormal(cluster, node))
  if (sick.length === 0 && !cluster.record.handover) return
  const message = sick.map(({node}) => ailments(cluster).get(node.id)).join('\n') || 'A switchover was cut short.'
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
