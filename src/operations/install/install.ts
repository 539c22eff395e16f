import {requireNoVendorCm} from '../../cluster/guards.js'
import {localSpec} from '../../cluster/local-spec.js'
import type {Observation} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import {type Invocation, operateOn, type Outcome, withRegistry} from '../../cluster/run.js'
import {statusOf} from '../../cluster/status.js'
import {loadSpec, newTargetOf} from '../../cluster/target.js'
import {openPackage} from '../../engine/open-package.js'
import {traitsOf} from '../../engine/traits.js'
import {requireConsentPossible} from '../../plan/operate.js'
import type {Plan} from '../../plan/step.js'
import type {ClusterSpec} from '../../spec/types.js'
import {readCredentials} from './credentials.js'
import {parseEnvironment} from './environment.js'
import {withFlags} from './flagged-spec.js'
import {readHook} from './hooks.js'
import {type Hooks, installEffects} from './install.effects.js'
import {type InstallInputs, observeInstall} from './install.observe.js'
import {afterInstall, type InstallPlanOptions, planInstall, planInstalled} from './install.plan.js'
import {releaseForHosts} from './release.js'
import {followedBy, type Sequel} from './sequel.js'

export interface InstallOptions extends InstallPlanOptions {
  /** Overrides the spec's. */
  package?: string
  /** A published release, instead of a package. */
  version?: string
  /** `NAME=VALUE`, for the database user's shell. */
  environment?: string[]
  /** A temporary cluster adds nothing to the user's profile and does not start at boot. */
  temporary?: boolean
}

export interface InstallRequest extends Omit<InstallOptions, 'temporary'> {
  /** The spec. By default, one node on this machine. */
  file?: string
  /** Added to the spec's `gs_initdb_opts`. */
  initdbOptions?: string[]
  /** Sets HA up although the spec has none. */
  withHa?: boolean
}

/** What the options name on this machine. */
interface Given {
  environment: Record<string, string> | undefined
  hooks: Hooks
}

/** `onSpec` hears what will be installed, once all that was given has been read. */
export async function install(
  request: InstallRequest,
  invocation: Invocation,
  onSpec?: (spec: ClusterSpec) => void,
): Promise<Outcome> {
  const {ui, dryRun} = invocation
  const given = await readGiven(request)
  const spec = withFlags(
    await (request.file === undefined ? localSpec(ui, !dryRun) : loadSpec(request.file, ui)),
    request,
  )
  onSpec?.(spec)
  return run(spec, {...request, given}, invocation)
}

/** For an operation that begins with an install. A `sequel` takes the place of the spec's time series and HA. */
export async function installSpec(
  spec: ClusterSpec,
  options: InstallOptions,
  invocation: Invocation,
  sequel?: Sequel,
): Promise<Outcome> {
  return run(spec, {...options, given: await readGiven(options), sequel}, invocation)
}

async function readGiven({environment, preRun, postRun}: InstallOptions): Promise<Given> {
  return {
    environment: parseEnvironment(environment),
    hooks: {preRun: await readHook(preRun), postRun: await readHook(postRun)},
  }
}

async function run(
  spec: ClusterSpec,
  options: InstallOptions & {given: Given; sequel?: Sequel},
  invocation: Invocation,
): Promise<Outcome> {
  const {ui, dryRun} = invocation
  const {version, given, temporary = false} = options
  requireConsentPossible(invocation)
  const target = await newTargetOf(spec)
  const credentials = await readCredentials(spec, ui, dryRun)
  const sequel = options.sequel ?? (await sequelOf(spec))
  const source =
    version === undefined
      ? (options.package ?? spec.package)
      : await withRegistry(target, invocation, (registry) => releaseForHosts(registry, spec, version))
  const opened = source === undefined ? null : openPackage(source, {engine: spec.engine, notify: ui.say})
  const settled = opened?.catch(() => null)
  const inputs: InstallInputs = {
    spec,
    opened,
    credentials,
    environment: given.environment,
    temporary,
    mayCreateUser: !options.skipCreateUser,
    osFacts: new Map(),
  }
  const planAll = async (registry: Registry): Promise<Plan> => {
    const seen = await observeInstall(registry, inputs)
    const {cluster} = seen
    if (!seen.isInstalled) {
      const plan = planInstall(cluster, seen.facts, options)
      return sequel ? followedBy(plan, sequel.plan(afterInstall(cluster, seen.facts))) : plan
    }
    const plan = planInstalled(cluster, seen.changed, options)
    if (!sequel) return plan
    if (!dryRun) requireNoVendorCm(cluster)
    return followedBy(plan, (await sequel.resume?.(registry, cluster)) ?? sequel.plan(cluster))
  }
  try {
    return await withRegistry(target, invocation, async (registry) => {
      const plan = await operateOn(registry, invocation, {
        plan: () => planAll(registry),
        effects: {...sequel?.effects(registry), ...installEffects(registry, inputs, given.hooks)},
      })
      return dryRun ? {name: spec.name, plan, status: null} : outcomeOf(await observeNodes(registry), spec, plan)
    })
  } finally {
    await (await settled)?.dispose()
  }
}

async function sequelOf(spec: ClusterSpec): Promise<Sequel | undefined> {
  return spec.timeSeries || spec.ha ? (await import('./time-series-and-ha.js')).timeSeriesAndHa(spec) : undefined
}

function outcomeOf(cluster: Observation, spec: ClusterSpec, plan: Plan): Outcome {
  const {record} = cluster
  const {accounts} = traitsOf(record)
  const user = spec.users[0]?.name ?? (accounts.remoteSuperuser ? spec.user : undefined)
  const database = (spec.databases.find(({owner}) => owner === user) ?? spec.databases[0])?.name ?? 'postgres'
  const connection = user === undefined ? null : accounts.connectionString(record, user, database)
  const isOpen = spec.users.length > 0 || spec.hba.length > 0
  const notes = [
    ...(connection ? [`Connect with: ${connection}`] : []),
    ...(connection && isOpen
      ? []
      : ['No application can log in from another host yet. That takes global.users in the spec.']),
  ]
  return {name: record.name, plan, status: statusOf(cluster), notes, details: {connection}}
}
