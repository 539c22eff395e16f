/** Looks at the hosts of a spec, and makes the record that an install would give them. */
import type {Observation} from '../../cluster/observation.js'
import {observationOf, observeNodes} from '../../cluster/observe.js'
import {buildOfPackage, buildOnHosts, plainBuild, type SizedBuild} from '../../cluster/provision/build-source.js'
import {requireAccess} from '../../cluster/provision/host-checks.js'
import {differences, FIXED_PARTS, recordFromSpec, requireMutualReach} from '../../cluster/provision/new-record.js'
import {originsInSpec} from '../../cluster/provision/origins.js'
import {lookAt, type OsFactsCache, survey} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {checkServicePorts} from '../../cluster/service-checks.js'
import {examineHosts} from '../../diagnostics/checkos/examine.js'
import {engineNamed} from '../../engine/index.js'
import {refusal, refuseIfAny} from '../../errors.js'
import type {SoftwarePackage} from '../../package/types.js'
import {checkPolicy} from '../../repository/policy.js'
import {backupRecordOf} from '../../repository/setup.js'
import type {ClusterSpec} from '../../spec/types.js'
import {checkCredentials, type Credentials} from './credentials.js'
import {checkEnvironment} from './environment.js'
import type {InstallFacts} from './install.plan.js'

/** What a run knows before it looks at the hosts. */
export interface InstallInputs {
  spec: ClusterSpec
  /** Null for a build that is already on the hosts. It is read while the hosts are being reached. */
  opened: Promise<SoftwarePackage> | null
  credentials: Credentials
  environment: Record<string, string> | undefined
  temporary: boolean
  mayCreateUser: boolean
  osFacts: OsFactsCache
}

export type InstallObservation =
  | {isInstalled: false; cluster: Observation; facts: InstallFacts}
  | {isInstalled: true; cluster: Observation; changed: string[]}

/** It refuses what would make the next look pointless or unsafe. The planner judges the rest. */
export async function observeInstall(registry: Registry, inputs: InstallInputs): Promise<InstallObservation> {
  const {spec, mayCreateUser, environment, temporary} = inputs
  const earlier = await registry.read()
  const surveying = survey(registry, spec.nodes, spec.user, inputs.osFacts)
  surveying.catch(() => undefined)
  const build = await findBuild(registry, inputs, surveying)
  const engine = engineNamed(build.software.engine)
  refuseIfAny([
    ...engine.requirements.checkSpec(spec),
    ...checkCredentials(engine, spec, inputs.credentials),
    ...checkPolicy(engine, spec),
  ])
  const hosts = await surveying
  const backup = await backupRecordOf(registry, spec, earlier?.backup ?? null)
  const record = {
    ...recordFromSpec({build, spec, hosts, earlier, backup, temporary}),
    ...(environment && {environment}),
  }
  if (earlier && earlier.phase !== 'installing') {
    const cluster = await observeNodes(registry)
    return {isInstalled: true, cluster, changed: differences(cluster.record, record)}
  }
  const changed = earlier ? differences(earlier, record) : []
  requireResumable(registry, changed)
  requireMutualReach(record)
  registry.adopt(record)

  const candidates = record.nodes.map((node) => ({
    node,
    cluster: record,
    facts: hosts.factsOf(node),
    origins: originsInSpec(spec, node.id),
  }))
  refuseIfAny(candidates.flatMap((candidate) => checkEnvironment(engine, candidate)))
  requireAccess(candidates, mayCreateUser)
  const nodes = await Promise.all(candidates.map((candidate) => lookAt(registry, candidate)))
  const cluster = observationOf(registry, record, nodes)
  refuseIfAny(await checkServicePorts(registry, nodes))
  const dataBytes = engine.requirements.newNodeBytes
  const findings = await examineHosts(registry, {cluster, nodes, build, mayCreateUser, dataBytes})
  const specified = spec.nodes.map(({id, role, initdbOptions}) => ({id, role, initdbOptions}))
  return {isInstalled: false, cluster, facts: {nodes, specified, build: plainBuild(build), findings, earlier, changed}}
}

async function findBuild(
  registry: Registry,
  {opened, spec}: InstallInputs,
  reached: Promise<unknown>,
): Promise<SizedBuild> {
  if (opened) return buildOfPackage(await opened)
  if (spec.binDir !== undefined) await reached
  const hosts = new Set(spec.nodes.map((node) => registry.siteAt(node).host))
  return buildOnHosts(spec.binDir, [...hosts], spec.engine)
}

function requireResumable({target}: Registry, changed: string[]): void {
  const fixed = changed.filter((part) => FIXED_PARTS.includes(part))
  if (fixed.length === 0) return
  const message = `An install of ${target.name} has begun, and the spec now differs from it in ${fixed.join(' and ')}.`
  throw refusal('SPEC_DIFFERS', message, `Change that back, or start afresh after: ptk uninstall ${target.selector}`)
}
