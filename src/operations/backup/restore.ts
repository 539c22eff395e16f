import type {Registry} from '../../cluster/registry.js'
import {changeTarget, type Invocation, type Outcome, withRegistry} from '../../cluster/run.js'
import {type ClusterRequest, loadSpec, type Target, targetOf} from '../../cluster/target.js'
import type {NodeChoice} from '../../cluster/topology.js'
import {EXIT, failure, PtkError} from '../../errors.js'
import type {EffectTable} from '../../plan/effects.js'
import {requireConsentPossible} from '../../plan/operate.js'
import {readMappings} from './locations.js'
import {readRecovery, type RecoveryOptions} from './recovery-target.js'
import {cancelRestore} from './restore-cancel.js'
import {planRestoreAfterInstall} from './restore-new-hosts.plan.js'
import {restoreEffects, type RestoreRun} from './restore.effects.js'
import {observeNewHosts, observeRestore} from './restore.observe.js'
import {planRestore, type RestoreOptions} from './restore.plan.js'

export interface RestoreRequest extends ClusterRequest, NodeChoice, RecoveryOptions {
  /** `pause` stops at the target in a private copy, which `resume` makes the cluster and `cancel` removes. */
  action?: 'restore' | 'pause' | 'resume' | 'cancel'
  /** Another cluster's folder in the repository. */
  from?: string
  /** Each is `OLDDIR=NEWDIR`. */
  tablespaceMappings?: string[]
  externalMappings?: string[]
  skipExternalDirs?: boolean
  /** Takes no full backup of the restored cluster. */
  skipBackup?: boolean
  /** Fences the nodes whose hosts are gone. */
  force?: boolean
  /** For a cluster that no host has, which is installed from its spec first. */
  package?: string
  timeoutMs: number
}

export async function restore(request: RestoreRequest, invocation: Invocation): Promise<Outcome> {
  const {action = 'restore'} = request
  if (action === 'cancel') return cancelRestore(request, invocation)
  const options: RestoreOptions = {
    ...request,
    action,
    recovery: readRecovery(request),
    tablespaces: readMappings(request.tablespaceMappings),
    externals: readMappings(request.externalMappings),
    skipExternals: request.skipExternalDirs === true,
  }
  const target = await targetOf(request.cluster, invocation.ui)
  requireConsentPossible(invocation)
  const run: RestoreRun = {report: {}, isRestored: false, isEmpty: () => false}
  const backUp = `ptk cluster backup create ${target.selector} -b full`
  const {name, plan, status} = await restoreOrInstall(request, target, options, invocation, run).catch(
    (error: unknown) => {
      if (run.isRestored) invocation.ui.warn('The restore itself is complete, and the cluster is running.')
      throw error instanceof PtkError ? explained(error, run, invocation, `${backUp} -y`) : error
    },
  )
  if (invocation.dryRun || action === 'pause') return {name, plan, status: null, ...run.report}
  const notes = [`The restored cluster has no backup yet. Take one with: ${backUp}`]
  return {name, plan, status, ...(options.skipBackup ? {notes} : run.report)}
}

async function restoreOrInstall(
  request: RestoreRequest,
  target: Target,
  options: RestoreOptions,
  invocation: Invocation,
  run: RestoreRun,
): Promise<Outcome> {
  const effects = (registry: Registry): EffectTable => restoreEffects(registry, options, run)
  // Tried first, since asking whether the hosts are new would cost every restore a second login.
  try {
    return await changeTarget(target, invocation, {
      observe: (registry, cluster) => observeRestore(registry, cluster, options),
      plan: (cluster, facts) => planRestore(cluster, facts, options),
      effects,
    })
  } catch (error) {
    const {file} = request.cluster
    const isRefused = error instanceof PtkError && error.exitCode === EXIT.refused && error.code !== 'NOT_CONFIRMED'
    if (!isRefused || file === undefined || options.action === 'resume') throw error
    const expected = await withRegistry(target, invocation, (registry) => observeNewHosts(registry, options))
    if (!expected) throw error
    const {installSpec} = await import('../install/install.js')
    return installSpec(
      await loadSpec(file, invocation.ui),
      {package: request.package, timeoutMs: request.timeoutMs},
      invocation,
      {
        plan: (installed) => planRestoreAfterInstall(installed, expected, options),
        effects,
      },
    )
  }
}

function explained(error: PtkError, run: RestoreRun, {commandLine}: Invocation, backUp: string): PtkError {
  const {code, message, hint, details} = error
  // To run the restore again would undo what has been written since.
  if (run.isRestored)
    return failure(code, message, hint.split(`run: ${commandLine}`).join(`run: ${backUp}`)).with(details)
  if (!run.isEmpty()) return error
  const state = 'The cluster is installed and running, but EMPTY. Keep applications away until it is restored.'
  return failure(code, `${message}\n${state}`, hint).with(details)
}
