import type {ReportingPlan} from '../../cluster/aside.js'
import {change, type Outcome, withRegistry} from '../../cluster/run.js'
import type {Target} from '../../cluster/target.js'
import {EXIT, failure, PtkError, refusal} from '../../errors.js'
import {type Invocation, requireConsentPossible} from '../../plan/operate.js'
import type {ClusterSpec} from '../../spec/types.js'
import {install} from '../install/install.js'
import {choose, requireKnown} from './choose.js'
import {planCreate} from './create.js'
import {readHistories} from './history.js'
import {destinationsOf, notFree, occupiedAmong} from './locations.js'
import {planRestore, type RestoreOptions} from './restore.js'
import {changeRepository, refusing, shelfOfSpec} from './run.js'

export interface RunRestoreOptions extends RestoreOptions {
  /** With one, a cluster that no host has is installed first. */
  spec?: ClusterSpec
  package?: string
  skipBackup: boolean
}

export async function restore(target: Target, invocation: Invocation, options: RunRestoreOptions): Promise<Outcome> {
  requireConsentPossible(invocation)
  const {spec, action} = options
  const run = (): Promise<Outcome> => change(target, invocation, (cluster) => planRestore(cluster, options))
  // Tried first, since asking whether the hosts are new would cost every restore a second login.
  const outcome = await run().catch(async (error: unknown) => {
    const mayInstall =
      spec && action !== 'cancel' && action !== 'resume' && error instanceof PtkError && error.exitCode === EXIT.refused
    const firstBackup =
      mayInstall && error.code !== 'NOT_CONFIRMED' && (await backupForNewHosts(target, invocation, options))
    if (!spec || !firstBackup) throw error
    const installed = await install(spec, invocation, {...options, mayCreateUser: true, temporary: false})
    const then = `Then restore it to ${options.request.description}, from backup ${firstBackup}.`
    return invocation.dryRun
      ? {...installed, plan: {...installed.plan, summary: `${installed.plan.summary} ${then}`}}
      : run().catch(sayInstalled)
  })
  if (invocation.dryRun || action === 'cancel') return outcome
  if (action === 'pause') return {...outcome, status: null, ...(outcome.plan as ReportingPlan).report?.()}
  const take = `ptk cluster backup create ${target.selector} -b full`
  if (options.skipBackup) return {...outcome, notes: [`The restored cluster has no backup yet. Take one with: ${take}`]}
  // Until this ends, nothing that is written from here on could be restored.
  const first = await changeRepository(target, {...invocation, yes: true, commandLine: `${take} -y`}, (cluster) =>
    planCreate(cluster, {kind: 'full', externalDirs: [], note: 'after a restore'}),
  ).catch((error: unknown) => {
    invocation.ui.warn('The restore itself is complete, and the cluster is running.')
    throw error
  })
  return {...outcome, notes: first.notes, details: first.details}
}

/** A refusal would claim that nothing was changed. */
function sayInstalled(error: unknown): never {
  if (!(error instanceof PtkError) || error.exitCode !== EXIT.refused) throw error
  const state = 'The cluster is installed and running, but EMPTY. Keep applications away until it is restored.'
  throw failure(error.code, `${error.message}\n${state}`, error.hint)
}

/** Null if the cluster is installed. Otherwise the repository is asked before any host is changed. */
function backupForNewHosts(target: Target, {ui}: Invocation, options: RunRestoreOptions): Promise<string | null> {
  return withRegistry(target, ui, async (registry) => {
    if (((await registry.read())?.phase ?? 'installing') !== 'installing') return null
    const shelf = shelfOfSpec(registry, options.from)
    if (!shelf)
      throw refusal('NO_BACKUP_SETUP', 'No host has the cluster, and the spec has no global.backup to restore it from.')
    const histories = await refusing(readHistories(shelf))
    requireKnown(histories, options.from)
    const {backup} = choose(histories, options.request, {nowMs: Date.now(), live: null})
    const tablespaces = destinationsOf(backup, options).flatMap(({path, isTablespace}) => (isTablespace && path) || [])
    for (const seed of registry.target.seeds) {
      const [occupied] = await occupiedAmong({site: registry.siteAt(seed)}, tablespaces)
      if (occupied) throw notFree(occupied, seed.host)
    }
    return backup.id
  })
}
