import {isDeepStrictEqual} from 'node:util'
import {requireNormal, requireSettled} from '../../cluster/guards.js'
import {stateOf} from '../../cluster/health.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import {requireFitHosts, type Skips} from '../../diagnostics/checkos/examine.js'
import {type Build, buildOfPackage, buildOnHosts} from '../../cluster/provision/build-source.js'
import {differences, FIXED_PARTS, recordFromSpec, requireMutualReach} from '../../cluster/provision/new-record.js'
import {lookAt, requireAccess} from '../../cluster/provision/provision.js'
import {survey} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {type Outcome, sitesOf, withRegistry} from '../../cluster/run.js'
import {statusOf} from '../../cluster/status.js'
import {rememberHere} from '../../cluster/steps/remember.js'
import {newTargetOf} from '../../cluster/target.js'
import {engineNamed} from '../../engine/index.js'
import {openPackage} from '../../engine/open-package.js'
import {refusal, refuseIfAny} from '../../errors.js'
import type {SoftwarePackage} from '../../package/types.js'
import {type Invocation, operate, requireConsentPossible} from '../../plan/operate.js'
import {onlyIf, type Plan} from '../../plan/step.js'
import {backupRecordOf, checkPolicy} from '../../repository/setup-checks.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {checkCredentials, type Credentials, readCredentials} from './credentials.js'
import {checkEnvironment} from './environment.js'
import {type Extras, planInstall} from './plan.js'
import {releaseForHosts} from './release.js'

export interface InstallOptions extends Extras {
  /** Overrides the spec's. */
  package?: string
  /** A published release, instead of a package. */
  version?: string
  mayCreateUser: boolean
  temporary: boolean
  timeoutMs: number
  skips?: Skips
  environment?: Record<string, string>
}

interface Inputs extends InstallOptions {
  spec: ClusterSpec
  registry: Registry
  opened: Promise<SoftwarePackage> | null
  credentials: Credentials
}

export async function install(spec: ClusterSpec, invocation: Invocation, options: InstallOptions): Promise<Outcome> {
  const {ui, dryRun} = invocation
  requireConsentPossible(invocation)
  const target = await newTargetOf(spec)
  const credentials = await readCredentials(spec, ui, dryRun)
  const {version} = options
  const source =
    version === undefined
      ? (options.package ?? spec.package)
      : await withRegistry(target, ui, (registry) => releaseForHosts(registry, spec, version))
  // Read while the hosts are being reached.
  const opened = source === undefined ? null : openPackage(source, {engine: spec.engine, notify: ui.say})
  const settled = opened?.catch(() => null)
  try {
    return await withRegistry(target, ui, async (registry) => {
      const inputs = {...options, spec, registry, opened, credentials}
      const plan = await operate(invocation, {sites: () => sitesOf(registry), plan: () => prepare(inputs)})
      return dryRun ? {name: spec.name, plan, status: null} : conclude(await observeNodes(registry), spec, plan)
    })
  } finally {
    await (await settled)?.dispose()
  }
}

async function prepare(inputs: Inputs): Promise<Plan> {
  const {spec, registry, mayCreateUser, environment, skips = {}} = inputs
  const earlier = await registry.read()
  const surveying = survey(registry, spec.nodes, spec.user)
  surveying.catch(() => undefined)
  const build = await findBuild(inputs, surveying)
  const engine = engineNamed(build.software.engine)
  refuseIfAny([
    ...engine.requirements.checkSpec(spec),
    ...checkCredentials(engine, spec, inputs.credentials),
    ...checkPolicy(engine, spec),
  ])
  const hosts = await surveying
  const backup = await backupRecordOf(registry, spec, earlier?.backup ?? null)
  const record = {
    ...recordFromSpec({...build, spec, engine, hosts, earlier, backup, temporary: inputs.temporary}),
    ...(environment && {environment}),
  }
  if (earlier && earlier.phase !== 'installing') return planNoChange(await observeNodes(registry), record, inputs)
  const changed = earlier ? differences(earlier, record) : []
  requireResumable(registry, changed)
  requireMutualReach(record)
  registry.adopt(record)

  const candidates = registry.membersOf(record).map((member, index) => ({
    ...member,
    facts: hosts.factsOf(member.node),
    locate: (key: string) => locateNodeKey(spec, index, key),
  }))
  refuseIfAny(candidates.flatMap((candidate) => checkEnvironment(engine, candidate)))
  requireAccess(candidates, mayCreateUser)
  const nodes = await Promise.all(candidates.map((candidate) => lookAt(engine, candidate)))
  const isInitialised = nodes.some(({instance}) => instance.data === 'whole')
  if (earlier && isInitialised && !isDeepStrictEqual(earlier.initdbOptions, record.initdbOptions)) {
    const message = `The database is already initialised, with the options [${earlier.initdbOptions.join(' ')}].`
    throw refusal(
      'SPEC_DIFFERS',
      message,
      `Give those again, or start afresh after: ptk uninstall ${registry.target.selector}`,
    )
  }
  const warnings = await requireFitHosts(
    {engine, registry, nodes, build, mayCreateUser, dataBytes: engine.requirements.newNodeBytes},
    skips,
    `ptk checkos ${registry.target.selector} --detail`,
  )
  const cluster = {record, engine, registry, nodes, unreachable: []}
  return planInstall({...inputs, cluster, build, warnings, hasChanged: changed.length > 0})
}

async function findBuild({opened, spec, registry}: Inputs, reached: Promise<unknown>): Promise<Build> {
  if (opened) return buildOfPackage(await opened)
  if (spec.binDir !== undefined) await reached
  const hosts = new Set(spec.nodes.map((node) => registry.siteAt(node).host))
  return buildOnHosts(spec.binDir, [...hosts], spec.engine)
}

/** The node's own key if it has one, else the global one, else the node's entry. */
export function locateNodeKey(spec: ClusterSpec, index: number, key: string): string {
  const entry = spec.locate('db_servers', index)
  const own = spec.locate('db_servers', index, key)
  const shared = spec.locate('global', key)
  return own === entry && key !== 'db_port' && shared !== spec.locate('global') ? shared : own
}

function requireResumable({target}: Registry, changed: string[]): void {
  const fixed = changed.filter((part) => FIXED_PARTS.includes(part))
  if (fixed.length === 0) return
  const message = `An install of ${target.name} has begun, and the spec now differs from it in ${fixed.join(' and ')}.`
  throw refusal('SPEC_DIFFERS', message, `Change that back, or start afresh after: ptk uninstall ${target.selector}`)
}

function planNoChange(cluster: Observation, wanted: ClusterRecord, {leaveStopped}: Extras): Plan {
  requireSettled(cluster)
  const {record, registry} = cluster
  const changed = differences(record, wanted)
  if (changed.length > 0) {
    const message = `Cluster ${record.name} is installed, and the spec differs from it in ${changed.join(', ')}.`
    throw refusal(
      'SPEC_DIFFERS',
      message,
      `To change it, run: ${commandFor(cluster, 'apply')}, or for a new package, upgrade.`,
    )
  }
  if (!leaveStopped || stateOf(cluster) !== 'Stopped') requireNormal(cluster)
  return {
    summary: `Nothing to do: cluster ${record.name} is installed.`,
    steps: [onlyIf(registry.target.remembered?.id !== record.id, rememberHere(registry))],
  }
}

function conclude(cluster: Observation, spec: ClusterSpec, plan: Plan): Outcome {
  const {engine, record} = cluster
  const user = spec.users[0]?.name ?? (engine.accounts.remoteSuperuser ? spec.user : undefined)
  const database = (spec.databases.find(({owner}) => owner === user) ?? spec.databases[0])?.name ?? 'postgres'
  const connection = user === undefined ? null : engine.accounts.connectionString(record, user, database)
  const isOpen = spec.users.length > 0 || spec.hba.length > 0
  const notes = [
    ...(connection ? [`Connect with: ${connection}`] : []),
    ...(connection && isOpen
      ? []
      : ['No application can log in from another host yet. That takes global.users in the spec.']),
  ]
  return {name: record.name, plan, status: statusOf(cluster), notes, details: {connection}}
}
