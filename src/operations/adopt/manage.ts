/** Adopts a running cluster that was installed by hand or by another tool. */
import {commandFor, type Observation} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import {bootWarnings, integrateAll} from '../../cluster/provision/provision.js'
import {firstQuorum} from '../../cluster/quorum/settled.js'
import type {Registry} from '../../cluster/registry.js'
import {type Outcome, sitesOf, withRegistry} from '../../cluster/run.js'
import {statusOf} from '../../cluster/status.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {tellMembers} from '../../cluster/steps/members.js'
import {rememberHere} from '../../cluster/steps/remember.js'
import {standbysThenCascades} from '../../cluster/steps/servers.js'
import {newTargetOf} from '../../cluster/target.js'
import {followersOf} from '../../cluster/topology.js'
import type {Member} from '../../engine/member.js'
import {dropFoundSettings, saveFoundSettings} from '../../engine/node/found-settings.js'
import {writePassfile} from '../../engine/node/peers.js'
import {failure, PtkError} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {type Invocation, operate} from '../../plan/operate.js'
import {onlyIf, type Plan, step, type Step} from '../../plan/step.js'
import {randomPassword} from '../../secret.js'
import type {ClusterSpec} from '../../spec/types.js'
import {provisionFound, reconnect, restartWarnings} from './adoption.js'
import {lookAtRunning} from './running-cluster.js'

export async function manage(spec: ClusterSpec, invocation: Invocation, timeoutMs: number): Promise<Outcome> {
  return withRegistry(await newTargetOf(spec), invocation.ui, async (registry) => {
    const plan = await operate(invocation, {
      sites: () => sitesOf(registry),
      plan: () => planManage(registry, spec, timeoutMs),
    })
    return {name: spec.name, plan, status: invocation.dryRun ? null : statusOf(await observeNodes(registry))}
  })
}

/** The spec says only where the servers are. Roles, settings and hba lines are taken as they are found. */
async function planManage(registry: Registry, spec: ClusterSpec, timeoutMs: number): Promise<Plan> {
  const earlier = await registry.read()
  if (earlier && earlier.phase !== 'adopting') {
    return {
      summary: `ptk already manages cluster ${spec.name}.`,
      steps: [
        onlyIf(registry.target.remembered?.id !== earlier.id, rememberHere(registry)),
        ...(earlier.formerSlots.length > 0 ? [dropFormerSlots(await observeNodes(registry, earlier))] : []),
      ],
    }
  }
  const {cluster, members, primary, binDirOf} = await lookAtRunning(registry, spec, earlier)
  const {engine, record} = cluster
  const standbys = members.filter((member) => member !== primary)
  return {
    summary: `Adopt cluster ${record.name}: ${engine.title} ${record.software.version}, with ${record.synchronous} standbys confirming each commit. The primary is not restarted, but commits may wait a few seconds.`,
    warnings: [
      'From now on ptk starts these servers at boot. Turn off whatever did that before, since it could start a second primary.',
      '`ptk uninstall` will delete their data.',
      ...(record.hasVendorCm ? ["The vendor's CM runs it, so ptk changes nothing more until uninstall-cm."] : []),
      ...restartWarnings(cluster, members),
      ...bootWarnings(members),
    ],
    claims: members.map(({site}) => site),
    steps: [
      rememberHere(registry),
      provisionFound(engine, registry, members, record.software, binDirOf),
      step('Save the configuration files as they are', () =>
        allSettled(members.map((member) => saveFoundSettings(engine.configuration, member))),
      ),
      createPeerAccount(cluster, primary, standbys, timeoutMs),
      addOwnSettings(cluster, primary),
      standbysThenCascades(standbys, (member) => reconnect(cluster, member, primary, timeoutMs)),
      integrateAll(engine, members),
      confirm(cluster, {primary, normal: members}),
      step('Record that the cluster is adopted', () =>
        registry.save({phase: 'installed', quorum: firstQuorum(record, primary.node.id)}),
      ),
      dropFormerSlots(cluster),
    ],
  }
}

function createPeerAccount(
  cluster: Observation,
  primary: Member,
  standbys: readonly Member[],
  timeoutMs: number,
): Step {
  const {engine, nodes} = cluster
  return step("Create ptk's replication account", async () => {
    const peerPassword = randomPassword()
    await engine.accounts.ensure(primary, {peerPassword, users: [], databases: []})
    await allSettled(nodes.map((member) => writePassfile(member, peerPassword)))
    await allSettled(standbys.map((member) => engine.replication.awaitCaughtUp(primary, member, timeoutMs))).catch(
      (error: unknown) => {
        if (!(error instanceof PtkError) || error.code !== 'COMMAND_FAILED') throw error
        throw failure(
          error.code,
          error.message,
          `If its replay is paused, or has a recovery_min_apply_delay, end that. To give up, run: ${commandFor(cluster, 'throwout --all')}`,
        )
      },
    )
  })
}

function addOwnSettings(cluster: Observation, primary: Member): Step {
  const {engine, record, nodes} = cluster
  return step("Add ptk's settings and hba lines", async () => {
    await allSettled(
      nodes.map((member) => engine.replication.keepWalFor(member, followersOf(record, member.node, primary.node))),
    )
    await allSettled(nodes.map((member) => engine.configuration.writeSettings(member)))
    await tellMembers(cluster, nodes)
  })
}

/** Last, since until then the adoption can be given up, and the standbys would go back to them. */
function dropFormerSlots({engine, record, registry, nodes}: Observation): Step {
  return step('Drop the slots that the standbys have left', async () => {
    await allSettled(nodes.map(dropFoundSettings))
    await allSettled(nodes.map((member) => engine.replication.dropSlots(member, record.formerSlots)))
    await registry.save({formerSlots: []})
  })
}
