import {asStopped, type Observation} from '../../cluster/observation.js'
import {lastPrimary} from '../../cluster/primary-choice.js'
import type {Build} from '../../cluster/provision/build-source.js'
import {
  bootWarnings,
  createUsers,
  type NewNode,
  provision,
  setUpBoots,
  setUpEnvironments,
} from '../../cluster/provision/provision.js'
import {firstQuorum} from '../../cluster/quorum/settled.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {configure, makeStandby} from '../../cluster/steps/new-standby.js'
import {rememberHere} from '../../cluster/steps/remember.js'
import {standbysThenCascades, startPrimary, stopServer, stopServers} from '../../cluster/steps/servers.js'
import {byMachine} from '../../cluster/topology.js'
import {nameOf} from '../../engine/member.js'
import {writePassfile} from '../../engine/node/peers.js'
import {allSettled} from '../../plan/all-settled.js'
import {inParallel, inSequence, onlyIf, type Plan, step, type Step} from '../../plan/step.js'
import {connectRepository} from '../../repository/connect.js'
import {beginArchiving} from '../../repository/setup.js'
import type {ClusterSpec} from '../../spec/types.js'
import {counted} from '../../text.js'
import type {Credentials} from './credentials.js'
import {type Hook, runHook} from './hooks.js'

export interface Extras {
  preRun?: Hook
  postRun?: Hook
  /** The servers still run meanwhile, since accounts and standbys are made through a running primary. */
  leaveStopped?: boolean
}

export interface InstallInput extends Extras {
  warnings: string[]
  cluster: Observation & {nodes: NewNode[]}
  spec: ClusterSpec
  build: Build
  credentials: Credentials
  /** Whether an earlier run began with another spec. */
  hasChanged: boolean
  timeoutMs: number
}

export function planInstall(input: InstallInput): Plan {
  const {cluster, spec, build, credentials, hasChanged, timeoutMs} = input
  const {engine, registry, record} = cluster
  const nodes: NewNode[] = cluster.nodes
  const firstId = lastPrimary(cluster)?.node.id ?? spec.nodes.find(({role}) => role === 'primary')?.id
  const first = nodes.find(({node}) => node.id === firstId)
  if (!first) throw new Error('a checked spec has a primary')
  const standbys = nodes.filter((node) => node !== first).map((node) => (hasChanged ? asStopped(node) : node))
  const initialize = step(`Initialise the database on ${nameOf(first)}`, () =>
    engine.server.initialize(
      first,
      credentials.superuserPassword,
      spec.nodes.find(({id}) => id === firstId)?.initdbOptions ?? [],
    ),
  )
  // The environments are made while the database is initialised, unless that would start a schedule of backups.
  const prepareMachine = (neighbours: NewNode[]): Step =>
    inSequence([
      inParallel(neighbours.map((node) => provision(engine, registry, node, build))),
      inParallel([
        onlyIf(neighbours.includes(first) && first.instance.data !== 'whole', initialize),
        onlyIf(!record.backup, setUpEnvironments(engine, neighbours)),
      ]),
    ])
  return {
    summary: `Install cluster ${record.name}: ${engine.title} ${build.software.version} on ${counted(nodes.length, 'node')}.`,
    warnings: [...bootWarnings(nodes), ...input.warnings],
    claims: nodes.map(({site}) => site),
    steps: [
      rememberHere(registry),
      // Stopped before the record changes, so that no later run takes a server with the old settings for finished.
      onlyIf(
        hasChanged,
        stopServers(cluster, nodes, 'fast', timeoutMs),
        step('Record the changed spec', () => registry.save({})),
      ),
      runHook(input.preRun, nodes),
      createUsers(nodes, credentials.osPassword),
      inParallel(byMachine(nodes).map(prepareMachine)),
      ...(record.backup ? [connectRepository(cluster)] : []),
      onlyIf(
        hasChanged || !first.instance.answering,
        configure(cluster, first, false),
        startPrimary(cluster, first, timeoutMs),
      ),
      step('Create the accounts and databases', async () => {
        await allSettled([
          engine.accounts.ensure(first, credentials),
          ...nodes.map((node) => writePassfile(node, credentials.peerPassword)),
        ])
      }),
      ...(record.backup ? [beginArchiving(cluster, first)] : []),
      standbysThenCascades(standbys, (node) =>
        makeStandby(cluster, node, {primary: first.node, timeoutMs, configure: configure(cluster, node, false)}),
      ),
      onlyIf(record.backup, setUpEnvironments(engine, nodes)),
      setUpBoots(nodes),
      confirm(cluster, {primary: first, normal: nodes}),
      runHook(input.postRun, nodes),
      step('Record that the install is complete', async () => {
        const {inFiles} = await engine.configuration.readSettings(first)
        const own = engine.configuration.settingsOf(first)
        await registry.save({
          phase: 'installed',
          quorum: firstQuorum(record, first.node.id),
          baseline: Object.fromEntries(Object.entries(inFiles).filter(([name]) => !(name in own))),
        })
      }),
      onlyIf(
        input.leaveStopped,
        stopServer(cluster, first, 'fast', timeoutMs),
        inParallel(standbys.map((node) => stopServer(cluster, node, 'fast', timeoutMs))),
        confirm(cluster, {stopped: nodes}),
      ),
    ],
  }
}
