/** Looks at the hosts of a spec as an install would. */
import {observationOf} from '../../cluster/observe.js'
import {advice, type Finding} from '../../cluster/os-checks/finding.js'
import {buildOfPackage, buildOnHosts, type SizedBuild} from '../../cluster/provision/build-source.js'
import {recordFromSpec, requireMutualReach} from '../../cluster/provision/new-record.js'
import {originsInSpec} from '../../cluster/provision/origins.js'
import {lookAt, surveyReachable} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {byMachine} from '../../cluster/topology.js'
import {engineNamed, MOST_DEMANDING_ENGINE} from '../../engine/index.js'
import {openPackage} from '../../engine/open-package.js'
import {type PtkError, refuseIfAny} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import type {Ui} from '../../plan/ui.js'
import {checkPolicy} from '../../repository/policy.js'
import {backupRecordOf} from '../../repository/setup.js'
import {isLoopback} from '../../spec/address.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import type {HostFixes} from '../../templates/fix-script.js'
import {examineHosts} from './examine.js'

export interface Checkup {
  /** The title of the engine that the hosts were checked for. */
  engine: string
  hosts: {host: string; identity: HostFixes['identity']}[]
  silent: {host: string; error: PtkError}[]
  findings: Finding[]
}

export async function checkUp(
  registry: Registry,
  spec: ClusterSpec,
  source: string | undefined,
  ui: Ui,
): Promise<Checkup> {
  const [earlier, surveyed, packaged] = await Promise.all([
    registry.read(),
    surveyReachable(registry, spec.nodes, spec.user, new Map()),
    readPackage(source ?? spec.package, spec, ui),
  ])
  const silent = byMachine(surveyed.silent).map(([{node, error}]) => ({host: node.host, error}))
  const reached = {...spec, nodes: spec.nodes.filter((node) => !surveyed.silent.some((each) => each.node === node))}
  const [first] = reached.nodes
  const known = packaged ?? (first && (await buildInPlace(registry, reached, earlier)))
  const name = known?.software.engine ?? spec.engine ?? MOST_DEMANDING_ENGINE
  const engine = engineNamed(name)
  if (!first) return {engine: engine.title, hosts: [], silent, findings: []}
  if (known || spec.engine) refuseIfAny([...engine.requirements.checkSpec(spec), ...checkPolicy(engine, spec)])
  else ui.say(`No engine is named, so the hosts are checked for ${engine.title}, which asks the most.`)

  const needs = {cpu: surveyed.factsOf(first).cpu, libraries: engine.requirements.osNeeds({}).libraries, glibc: null}
  const unknown = {engine: name, version: '', catalog: '', label: '', home: '', libraryDirs: [], requirements: needs}
  const build = known ?? {software: unknown, installedIn: null, bytesOn: () => 0}
  const backup = await backupRecordOf(registry, spec, earlier?.backup ?? null)
  const record = recordFromSpec({build, spec: reached, hosts: surveyed, earlier, backup, temporary: false})
  requireMutualReach(record)
  registry.adopt(record)
  const nodes = await Promise.all(
    record.nodes.map((node) =>
      lookAt(registry, {node, cluster: record, facts: surveyed.factsOf(node), origins: originsInSpec(spec, node.id)}),
    ),
  )
  const cluster = observationOf(registry, record, nodes)
  const dataBytes = engine.requirements.newNodeBytes
  const findings = await examineHosts(registry, {cluster, nodes, build, dataBytes, mayCreateUser: true})
  const unchecked = advice(
    'Dependent_Package',
    'With no package, only the libraries that every build needs were looked for.',
    'Give -p PACKAGE.',
  )
  return {
    engine: engine.title,
    hosts: byMachine(nodes).map(([{node, facts}]) => ({host: node.host, identity: identityOf(node, facts)})),
    silent,
    findings: [...findings, ...(known ? [] : [{...unchecked, host: first.host}])],
  }
}

async function readPackage(source: string | undefined, {engine}: ClusterSpec, ui: Ui): Promise<SizedBuild | undefined> {
  if (source === undefined) return undefined
  const opened = await openPackage(source, {engine, notify: ui.say})
  await opened.dispose()
  return buildOfPackage(opened)
}

async function buildInPlace(
  registry: Registry,
  {binDir, nodes, engine}: ClusterSpec,
  earlier: ClusterRecord | null,
): Promise<SizedBuild | undefined> {
  if (earlier) return {software: earlier.software, installedIn: earlier.binDir, bytesOn: () => 0}
  if (binDir === undefined) return undefined
  return buildOnHosts(binDir, [...new Set(nodes.map((node) => registry.siteAt(node).host))], engine)
}

function identityOf({address, haIps}: ClusterRecord['nodes'][number], {os}: HostFacts): HostFixes['identity'] {
  const own = [address, ...haIps].find((it) => !isLoopback(it) && os?.interfaces.some((each) => each.address === it))
  return own === undefined ? {hostname: os?.sysctl['kernel.hostname'] ?? ''} : {address: own}
}
