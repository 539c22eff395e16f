import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {Invocation, Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {usageError} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {openRepository} from '../../repository/open.js'
import {isSetUp} from '../../repository/setup.js'
import {type CreateFacts, type CreateOptions, type CreateSteps, nodesToBackUp, planCreate} from './create.plan.js'
import type {SourceChoice} from './guards.js'
import {checkedDirectory} from './locations.js'
import {changeRepository, type Report} from './run.js'

const INCREMENTAL_NAMES = ['incremental', 'incr', 'ptrack']

export interface CreateBackupRequest extends ClusterRequest, SourceChoice {
  /** `full`, which is the default, or `incremental`. */
  mode?: string
  note?: string
  /** Each may be several, with colons between them. */
  externalDirs?: string[]
}

export async function createBackup(request: CreateBackupRequest, invocation: Invocation): Promise<Outcome> {
  const options = {
    ...request,
    kind: kindNamed(request.mode ?? 'full'),
    externalDirs: (request.externalDirs ?? []).flatMap((list) => list.split(':')).map(checkedDirectory),
  }
  const report: Report = {}
  return changeRepository(request, invocation, {
    observe: (registry, cluster) => observeCreate(registry, cluster, options),
    plan: (cluster, facts) => planCreate(cluster, facts, options),
    effects: (registry) => createEffects(registry, report),
    report: () => report,
  })
}

function kindNamed(mode: string): CreateOptions['kind'] {
  if (mode.toLowerCase() === 'full') return 'full'
  if (INCREMENTAL_NAMES.includes(mode.toLowerCase())) return 'incremental'
  throw usageError('BAD_USAGE', `-b takes full, incremental or PTRACK, not ${mode}.`)
}

export async function observeCreate(
  registry: Registry,
  cluster: Observation,
  options: CreateOptions,
): Promise<CreateFacts> {
  return {isSetUp: await isSetUp(registry.connect(nodesToBackUp(cluster, options).source))}
}

export function createEffects(registry: Registry, report: Report): Effects<CreateSteps> {
  return {
    async 'take-backup'({member, primary, host, kind, note, externalDirs}, context) {
      const order = {kind, source: member, primary, note, externalDirs}
      const {id, whyFull} = await openRepository(registry, host).takeBackup(order, context)
      const taken = whyFull === null ? kind : 'full'
      report.notes = [`Backup ${id} is ${taken}${whyFull === null ? '' : `, because ${whyFull}`}.`]
      report.details = {backup: {id, kind: taken, node: member.node.id, why_full: whyFull}}
    },
    'expire-backups': ({host}) => openRepository(registry, host).expire(),
  }
}
