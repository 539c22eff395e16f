import {commandFor, type Observation} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import {type Member, siteFile} from '../../engine/member.js'
import {currentHistory} from '../../engine/node/archive.js'
import {shellWord} from '../../host/shell.js'
import type {Effects, EffectTable, Replanners} from '../../plan/effects.js'
import {repositoryEffects} from '../../repository/effects.js'
import {workSitesOf} from '../../repository/open.js'
import {scratchOf} from '../../repository/private-copy.js'
import {createEffects, observeCreate} from './create.js'
import {planCreate} from './create.plan.js'
import {restoreCopyEffects} from './restore-copy.effects.js'
import type {NewHostsSteps} from './restore-new-hosts.plan.js'
import {takeOverEffects} from './restore-take-over.effects.js'
import {observeRestore} from './restore.observe.js'
import {FIRST_BACKUP, planRestore, type RestoreOptions, type RestoreSteps} from './restore.plan.js'
import type {Report} from './run.js'

/** What one run of a restore has done, for its outcome and for the message of a failure. */
export interface RestoreRun {
  report: Report
  /** Set once only the first backup is left. */
  isRestored: boolean
  /** Whether this run has installed the cluster, which runs and has not been restored. */
  isEmpty: () => boolean
}

export function restoreEffects(registry: Registry, options: RestoreOptions, run: RestoreRun): EffectTable {
  const pausing: Effects<Pick<RestoreSteps, 'pause-restore'>> = {
    async 'pause-restore'({member, restore}) {
      await registry.save({restore})
      Object.assign(run.report, pauseReport(registry, member))
    },
  }
  const replanners: Replanners<NewHostsSteps & Pick<RestoreSteps, 'plan-first-backup'>> = {
    async 'plan-restore'() {
      const emptyHistory = currentHistory(registry.current)
      run.isEmpty = () =>
        currentHistory(registry.current) === emptyHistory && registry.current.restore?.state !== 'switching'
      const cluster = await observe(registry)
      return planRestore(cluster, await observeRestore(registry, cluster, options), options)
    },
    async 'plan-first-backup'(_, {lockInstead}) {
      run.isRestored = true
      let seen: Promise<Observation> | undefined
      const look = (): Promise<Observation> => (seen ??= observe(registry))
      await lockInstead(async () => workSitesOf(registry, await look()))
      const cluster = await look()
      return planCreate(cluster, await observeCreate(registry, cluster, FIRST_BACKUP), FIRST_BACKUP)
    },
  }
  return {
    ...repositoryEffects(registry),
    ...restoreCopyEffects(registry),
    ...takeOverEffects(registry),
    ...createEffects(registry, run.report),
    ...pausing,
    ...replanners,
  }
}

function pauseReport(registry: Registry, member: Member): Report {
  const {node, cluster} = member
  const {port, dirs} = scratchOf(member, 'restore').node
  const client = shellWord(siteFile(node, `bin/${registry.engine.programs.client}`))
  return {
    details: {paused: {host: node.host, socket_dir: dirs.tmp, port}},
    notes: [
      [
        `Look at the copy, as ${cluster.user} on ${node.host}: ${client} -h ${shellWord(dirs.tmp)} -p ${port} -d postgres`,
        `Make it the cluster: ${commandFor(registry, 'restore --resume')}`,
        `Or remove it: ${commandFor(registry, 'restore --cancel')}`,
      ].join('\n'),
    ],
  }
}
