/** Ties the planners for backups to the hosts. They lock the repository, and leave the cluster free for a failover. */
import type {Planner} from '../../cluster/aside.js'
import {type Observation, workingPrimaries} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {changeAside, type Outcome} from '../../cluster/run.js'
import type {Target} from '../../cluster/target.js'
import type {Member} from '../../engine/member.js'
import {currentHistory, policyOf} from '../../engine/node/archive.js'
import {COPY_TIMEOUT_MS} from '../../engine/node/data-directory.js'
import {asRefusal, EXIT, PtkError, refusal} from '../../errors.js'
import {type Script, sh} from '../../host/shell.js'
import type {Site} from '../../host/site.js'
import type {StepContext} from '../../plan/effects.js'
import type {Invocation} from '../../plan/operate.js'
import {type Step, step} from '../../plan/step.js'
import {backupHostOf, inHistory, keeperOf, requireBackups, workSiteOf} from '../../repository/keeper.js'
import {findBackup, type Found, readHistories, type Shelf} from './history.js'

const PROGRESS_EVERY_MS = 3000

export function changeRepository(target: Target, invocation: Invocation, planner: Planner): Promise<Outcome> {
  const sitesIn = (cluster: Observation): Site[] => {
    requireBackups(cluster)
    const host = backupHostOf(cluster.registry, cluster.record)
    return (host ? [host] : cluster.nodes).map(workSiteOf)
  }
  return changeAside(target, invocation, sitesIn, planner)
}

export function shelfOf(cluster: Observation, folder?: string, keeper: Member = keeperOf(cluster)): Shelf {
  const policy = policyOf(cluster.record)
  const [primary, rival] = workingPrimaries(cluster)
  const live =
    primary && !rival ? {where: currentHistory(cluster.record), timeline: primary.instance.generation} : undefined
  const reader = {id: cluster.record.id, createdAt: cluster.record.createdAt, where: currentHistory(cluster.record)}
  return {site: keeper.site, path: policy.path, folder: folder ?? policy.folder, reader, live}
}

/** From a spec alone, for when no host has the cluster any more. */
export function shelfOfSpec(registry: Registry, folder?: string): Shelf | null {
  const {backup, seeds, name} = registry.target
  const [first] = seeds
  if (!backup || !first) return null
  const site = registry.siteAt({...first, host: backup.host ?? first.host})
  return {site, path: backup.path, folder: folder ?? name, asLogin: true}
}

/** A repository that cannot be read is a reason to refuse. */
export async function refusing<Result>(reading: Promise<Result>): Promise<Result> {
  try {
    return await reading
  } catch (error) {
    if (error instanceof PtkError && error.exitCode === EXIT.failed) throw asRefusal(error)
    throw error
  }
}

/** The tools report only when they end, so progress is what has arrived in their directory. */
export async function showingGrowth<Result>(
  site: Site,
  directory: string,
  {progress}: StepContext,
  work: Promise<Result>,
): Promise<Result> {
  let isBusy = false
  const look = async (): Promise<void> => {
    if (isBusy) return
    isBusy = true
    const kilobytes = await site.read(sh`du -sk ${directory} 2>/dev/null || :`).catch(() => '')
    if (kilobytes) progress(`${Math.round(Number.parseInt(kilobytes, 10) / 1024)} MB so far`)
    isBusy = false
  }
  const timer = setInterval(() => void look(), PROGRESS_EVERY_MS)
  try {
    return await work
  } finally {
    clearInterval(timer)
  }
}

export async function backupWithId(cluster: Observation, id: string): Promise<Found> {
  return findBackup(await refusing(readHistories(shelfOf(cluster))), id)
}

/** A cluster of the same name may still be writing there. */
export function requireOwn({history, backup}: Found, hint: string): void {
  const message = `Backup ${backup.id} is in the history ${history.where}, which another cluster of this name wrote.`
  if (history.isAnothers) throw refusal('BACKUP_NEEDED', message, hint)
}

export function inRepository(cluster: Observation, title: string, script: Script, where?: string): Step {
  const keeper = keeperOf(cluster)
  return step(title, () =>
    workSiteOf(keeper).change(inHistory(cluster.engine, keeper, script, where), {timeoutMs: COPY_TIMEOUT_MS}),
  )
}
