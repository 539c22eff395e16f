/** Removes the difference between a spec and its running cluster. Each part has a file beside this one. */
import type {Observation} from '../../cluster/observation.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {allowForSettings} from '../../cluster/steps/members.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {actionsOf, onlyIf, type Plan} from '../../plan/step.js'
import type {HaFacts} from '../../services/agent/set-up.plan.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {BackupRecord} from '../../state/record.js'
import type {ScaleOutFacts} from '../scale/scale-out.plan.js'
import type {HbaFile} from '../settings/hba.plan.js'
import type {DriftFacts} from '../settings/settings.plan.js'
import type {DatabaseFacts} from '../timeseries/declared.plan.js'
import {accountsPart, type ExistingAccounts} from './accounts.plan.js'
import {backupPart} from './backup.plan.js'
import {goalOf, requireApplicable} from './goal.plan.js'
import {haPart} from './ha.plan.js'
import {nodesPart} from './nodes.plan.js'
import {hbaPart, settingsPart} from './settings.plan.js'
import {timeSeriesPart} from './time-series.plan.js'

export interface ApplyOptions {
  /** Also removes the nodes that the spec does not list, with their data. */
  prune?: boolean
  timeoutMs: number
}

export interface ApplyFacts {
  /** Where the spec has backups go. */
  backup: BackupRecord | null
  /** Whether every node that stays sends them there. */
  isBackupSetUp: boolean
  hba: HbaFile[]
  accounts: ExistingAccounts
  drift: DriftFacts
  /** Null unless a node is missing. */
  scaleOut: ScaleOutFacts
  timeSeries: DatabaseFacts[]
  /** Null if the spec has no HA, or if the nodes are still to change. */
  ha: HaFacts | null
  /** Of the services that the spec wants. */
  services: Observation['services']
}

export interface ApplyPlan extends Plan {
  differences: string[]
}

export function planApply(
  seen: Observation,
  facts: ApplyFacts,
  written: ClusterSpec,
  options: ApplyOptions,
): ApplyPlan {
  requireApplicable(seen, written)
  const {record} = seen
  const {timeoutMs} = options
  const goal = goalOf({...seen, services: facts.services}, written, facts.backup, options.prune)
  const {spec, changes, staying} = goal

  const hba = hbaPart(facts.hba)
  const accounts = accountsPart(goal, facts.accounts)
  const settings = settingsPart(goal, facts.drift, timeoutMs)
  const nodes = nodesPart(settings.after, goal, facts.scaleOut, timeoutMs)
  const backups = backupPart(seen, goal, facts.isBackupSetUp)
  const ha = haPart(nodes.after, goal, facts.ha)
  const series = timeSeriesPart(nodes.after, goal, facts.timeSeries)
  const rules = allowForSettings(seen, changes, timeoutMs)
  const isRecorded = JSON.stringify({...record, ...changes}) === JSON.stringify(record)
  const steps = [
    ...rules.before,
    ...backups.before,
    ...hba.steps,
    ...accounts.steps,
    ...settings.steps,
    onlyIf(!isRecorded, saveRecord('Record the spec', changes)),
    ...rules.after,
    ...backups.after,
    ...nodes.steps,
    ...series.steps,
    ...ha.steps,
  ]
  const differences = [backups, hba, accounts, settings, nodes, series, ha].flatMap((part) => part.differences)
  return {
    summary:
      differences.length > 0
        ? `Cluster ${record.name} differs from ${spec.file}:\n${differences.map((line) => `  ${line}`).join('\n')}`
        : `Cluster ${record.name} matches ${spec.file}.`,
    differences,
    warnings: goal.extra.length > goal.pruned.length ? ['Nodes are removed only with --prune.'] : [],
    claims: actionsOf(nodes.steps).flatMap(({forecast}) => forecast?.claims ?? []),
    steps: [...steps, onlyIf(actionsOf(steps).length > 0, confirm({normal: staying}))],
  }
}
