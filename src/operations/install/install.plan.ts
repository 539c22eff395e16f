import {isDeepStrictEqual} from 'node:util'
import {requireNormal, requireSettled} from '../../cluster/guards.js'
import {stateOf} from '../../cluster/health.js'
import {asStopped, commandFor, type Observation} from '../../cluster/observation.js'
import type {Finding} from '../../cluster/os-checks/finding.js'
import {type NewHostOptions, requireFitHosts} from '../../cluster/os-checks/fitness.js'
import {lastPrimary} from '../../cluster/primary-choice.js'
import {asInstalled} from '../../cluster/provision/projection.js'
import {
  bootWarnings,
  type Build,
  createUsers,
  type NewNode,
  provision,
  setUpBoots,
  setUpEnvironments,
} from '../../cluster/provision/provision.js'
import {firstQuorum} from '../../cluster/quorum/settled.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {configure, makeStandby} from '../../cluster/steps/new-standby.js'
import {rememberHere, saveRecord} from '../../cluster/steps/record.js'
import {standbysThenCascades, startPrimary, stopServer, stopServers} from '../../cluster/steps/servers.js'
import {activateServices, connectServices, fitServices} from '../../cluster/steps/services.js'
import {byMachine} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {refusal} from '../../errors.js'
import {inParallel, inSequence, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'
import type {NodeSpec} from '../../spec/types.js'
import type {ClusterRecord, Quorum} from '../../state/record.js'
import {counted} from '../../text.js'

export interface InstallPlanOptions extends NewHostOptions {
  timeoutMs: number
  /** The operator's scripts, by their paths on this machine. */
  preRun?: string
  postRun?: string
  /** The servers still run meanwhile, since accounts and standbys are made through a running primary. */
  leaveStopped?: boolean
}

export interface InstallFacts {
  /** The nodes of the observation, with what is known of their hosts. */
  nodes: NewNode[]
  /** What the spec says of each, beyond the record. */
  specified: Pick<NodeSpec, 'id' | 'role' | 'initdbOptions'>[]
  build: Build
  findings: Finding[]
  /** What an earlier run left on the hosts. */
  earlier: ClusterRecord | null
  /** The parts of the spec that differ from that. */
  changed: string[]
}

export type HookName = 'preRun' | 'postRun'

export interface InstallSteps {
  'run-hook': {member: NodeContext; hook: HookName}
  'initialize-database': {member: NodeContext; options: string[]}
  'create-accounts': {primary: NodeContext; members: NodeContext[]}
  'finish-install': {primary: NodeContext; quorum: Quorum}
}

const step = stepsOf<InstallSteps>()

/** `cluster` has the record that the install will write. */
export function planInstall(cluster: Observation, facts: InstallFacts, options: InstallPlanOptions): Plan {
  const {record, selector} = cluster
  const {nodes, build} = facts
  const {timeoutMs} = options
  requireSameInitdbOptions(cluster, facts)
  const warnings = requireFitHosts(record, facts.findings, options, `ptk checkos ${selector} --detail`)
  const hasChanged = facts.changed.length > 0
  const first = firstPrimary(cluster, facts)
  const standbys = nodes.filter((node) => node !== first).map((node) => (hasChanged ? asStopped(node) : node))
  const initialize = step('initialize-database', `Initialise the database on ${nameOf(first)}`, {
    member: first,
    options: facts.specified.find(({id}) => id === first.node.id)?.initdbOptions ?? [],
  })
  // The environments are made while the database is initialised, unless that would start a schedule of backups.
  const prepareMachine = (neighbours: NewNode[]): Step =>
    inSequence([
      inParallel(neighbours.map((node) => provision(cluster, node, build))),
      inParallel([
        onlyIf(neighbours.includes(first) && first.instance.data !== 'whole', initialize),
        onlyIf(!record.backup, setUpEnvironments(neighbours)),
      ]),
    ])
  return {
    summary: `Install cluster ${record.name}: ${traitsOf(record).title} ${build.software.version} on ${counted(nodes.length, 'node')}.`,
    warnings: [...bootWarnings(nodes), ...warnings],
    claims: record.nodes,
    steps: [
      rememberHere(cluster),
      // Stopped before the record changes, so that no later run takes a server with the old settings for finished.
      onlyIf(hasChanged, stopServers(nodes, 'fast', timeoutMs), saveRecord('Record the changed spec', {})),
      runOnEachMachine(nodes, 'preRun', options),
      createUsers(nodes),
      inParallel(byMachine(nodes).map(prepareMachine)),
      ...connectServices(cluster),
      onlyIf(hasChanged || !first.instance.answering, configure(first, false), startPrimary(first, timeoutMs)),
      step('create-accounts', 'Create the accounts and databases', {primary: first, members: nodes}),
      ...activateServices(cluster, first),
      standbysThenCascades(standbys, (node) =>
        makeStandby(cluster, node, {primary: first.node, timeoutMs, configure: configure(node, false)}),
      ),
      onlyIf(record.backup, setUpEnvironments(nodes)),
      setUpBoots(nodes),
      confirm({primary: first, normal: nodes}),
      runOnEachMachine(nodes, 'postRun', options),
      step('finish-install', 'Record that the install is complete', {
        primary: first,
        quorum: firstQuorum(record, first.node.id),
      }),
      ...fitServices(cluster),
      onlyIf(
        options.leaveStopped,
        stopServer(first, 'fast', timeoutMs),
        inParallel(standbys.map((node) => stopServer(node, 'fast', timeoutMs))),
        confirm({stopped: nodes}),
      ),
    ],
  }
}

/** The cluster as that plan leaves it. */
export function afterInstall(cluster: Observation, facts: InstallFacts): Observation {
  return asInstalled(cluster, firstPrimary(cluster, facts).node.id)
}

/** For a cluster whose install has finished. `changed` has the parts of the spec that differ from it. */
export function planInstalled(
  cluster: Observation,
  changed: readonly string[],
  {leaveStopped}: InstallPlanOptions,
): Plan {
  requireSettled(cluster)
  const {record} = cluster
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
    steps: [onlyIf(!cluster.isRemembered, rememberHere(cluster))],
  }
}

/** The spec's, unless an earlier run has made another node the primary. */
function firstPrimary(cluster: Observation, {nodes, specified}: InstallFacts): NewNode {
  const id = lastPrimary(cluster)?.node.id ?? specified.find(({role}) => role === 'primary')?.id
  const first = nodes.find(({node}) => node.id === id)
  if (!first) throw new Error('a checked spec has a primary')
  return first
}

function requireSameInitdbOptions({record, selector}: Observation, {nodes, earlier}: InstallFacts): void {
  const isInitialised = nodes.some(({instance}) => instance.data === 'whole')
  if (!earlier || !isInitialised || isDeepStrictEqual(earlier.initdbOptions, record.initdbOptions)) return
  const message = `The database is already initialised, with the options [${earlier.initdbOptions.join(' ')}].`
  throw refusal('SPEC_DIFFERS', message, `Give those again, or start afresh after: ptk uninstall ${selector}`)
}

function runOnEachMachine(nodes: readonly NodeContext[], hook: HookName, options: InstallPlanOptions): Step {
  const file = options[hook]
  const runOn = ([member]: [NodeContext, ...NodeContext[]]): Step =>
    step('run-hook', `Run ${file} on ${member.node.host}`, {member, hook})
  return inParallel(file === undefined ? [] : byMachine(nodes).map(runOn))
}
