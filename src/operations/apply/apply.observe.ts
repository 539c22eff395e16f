/** Asks the hosts all that `apply` compares with the spec. It refuses hosts and passwords that will not do. */
import type {Observation} from '../../cluster/observation.js'
import type {OsFactsCache} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {withServices} from '../../cluster/service.js'
import {refuseIfAny} from '../../errors.js'
import type {Workspace} from '../../package/workspace.js'
import {backupRecordOf, checkBackupHosts, isSetUp} from '../../repository/setup.js'
import {observeHa} from '../../services/agent/set-up.observe.js'
import type {ClusterSpec} from '../../spec/types.js'
import {checkCredentials, type Credentials} from '../install/credentials.js'
import {observeScaleOut} from '../scale/scale-out.observe.js'
import type {ScaleOutFacts} from '../scale/scale-out.plan.js'
import {observeHba} from '../settings/hba.js'
import {observeDrift} from '../settings/settings.observe.js'
import {observeTimeSeries} from '../timeseries/declared.js'
import {type ExistingAccounts, missingUsers} from './accounts.plan.js'
import type {ApplyFacts, ApplyOptions} from './apply.plan.js'
import {type Goal, goalOf, requireApplicable} from './goal.plan.js'
import {missingNodes, nodeDifferences} from './nodes.plan.js'
import {settingsPart} from './settings.plan.js'

/** What one run of `apply` keeps from its observer for its effects, and out of its plan. */
export interface ApplyRun {
  spec: ClusterSpec
  options: ApplyOptions
  /** Read only if an account is missing, so that a check in CI needs no password. */
  credentials: () => Promise<Credentials>
  /** For the software, on its way from the primary to a new node. */
  workspace: Workspace
  osFacts: OsFactsCache
}

export async function observeApply(registry: Registry, seen: Observation, run: ApplyRun): Promise<ApplyFacts> {
  requireApplicable(seen, run.spec)
  const backup = await backupRecordOf(registry, run.spec, seen.record.backup)
  const goal = goalOf(seen, run.spec, backup, run.options.prune)
  const {spec, staying} = goal
  const cluster = withServices(registry, goal.cluster)
  const [hba, accounts, drift] = await Promise.all([
    observeHba(registry, staying),
    observeAccounts(registry, goal, run),
    observeDrift(registry, cluster, staying),
  ])
  // A new node copies the primary that the restarts leave.
  const {after} = settingsPart({...goal, cluster}, drift, run.options.timeoutMs)
  const isMissingNodes = missingNodes(cluster.record, spec).length > 0
  return {
    backup,
    hba,
    accounts,
    drift,
    services: cluster.services,
    scaleOut: isMissingNodes ? await observeNewNodes(registry, after, run) : null,
    isBackupSetUp: backup !== null && (await observeBackups(registry, goal)),
    ha: spec.ha && nodeDifferences(goal).length === 0 ? await observeHa(registry, cluster, spec.ha) : null,
    timeSeries: spec.timeSeries ? await observeTimeSeries(registry, seen, spec.timeSeries) : [],
  }
}

export function observeNewNodes(registry: Registry, cluster: Observation, run: ApplyRun): Promise<ScaleOutFacts> {
  const {timeoutMs} = run.options
  return observeScaleOut(registry, cluster, missingNodes(cluster.record, run.spec), {timeoutMs}, run.osFacts)
}

async function observeAccounts(registry: Registry, {spec, primary}: Goal, run: ApplyRun): Promise<ExistingAccounts> {
  const existing = await registry.engine.accounts.existing(registry.connect(primary))
  if (missingUsers(spec, existing).length > 0)
    refuseIfAny(checkCredentials(registry.engine, spec, await run.credentials()))
  return existing
}

async function observeBackups(registry: Registry, {cluster, staying}: Goal): Promise<boolean> {
  const members = staying.map((member) => registry.connect(member))
  if ((await Promise.all(members.map(isSetUp))).every(Boolean)) return true
  refuseIfAny(await checkBackupHosts(registry, cluster.record, members))
  return false
}
