/** Ends an adoption that cannot finish, and leaves the servers running as they were found. */
import {setTimeout as sleep} from 'node:timers/promises'
import {commandFor, type Observed, type ObservedCluster, observeNodes} from '../cluster/observe.js'
import {markedDirsOf} from '../cluster/ownership.js'
import {type Outcome, sitesOf, withRegistry} from '../cluster/run.js'
import {releaseHost} from '../cluster/steps/host-setup.js'
import {disintegrate} from '../cluster/steps/integration.js'
import type {Target} from '../cluster/target.js'
import {byMachine} from '../cluster/topology.js'
import {hasMarker, MARKER_FILE, nameOf, replicationName} from '../engine/member.js'
import {hadOwnName, putBackFoundSettings, REPLACED_SUFFIX, slotsMadeSince} from '../engine/node/found-settings.js'
import {refusal} from '../errors.js'
import {lines, type Script, sh} from '../host/shell.js'
import {type Invocation, operate} from '../plan/operate.js'
import {allSettled} from '../plan/runner.js'
import {inParallel, inSequence, type Plan, step, type Step} from '../plan/step.js'

const RECONNECT_MS = 30_000
const PAUSE_MS = 250

/** It goes by the hosts' record even where this machine has a later one, since a host may have been away. */
export function giveUp(target: Target, invocation: Invocation, force: boolean, timeoutMs: number): Promise<Outcome> {
  return withRegistry(target, invocation.ui, async (registry) => {
    const plan = await operate(invocation, {
      sites: () => sitesOf(registry),
      async plan() {
        registry.adopt((await registry.read()) ?? target.remembered ?? (await registry.require()))
        return planGiveUp(await observeNodes(registry), force, timeoutMs)
      },
    })
    return {name: target.name, plan, status: null}
  })
}

async function planGiveUp(cluster: ObservedCluster, force: boolean, timeoutMs: number): Promise<Plan> {
  const {record, registry, engine} = cluster
  if (record.nodes.length === 0) return {summary: `Nothing to do: cluster ${record.name} is empty.`, steps: []}
  if (record.phase !== 'adopting') {
    const message = `--all gives up an adoption, and cluster ${record.name} has none that is unfinished.`
    throw refusal('NOT_ADOPTABLE', message, 'Throw its nodes out one by one, and the primary last.')
  }
  // A host that has been let go of lacks the programs that a probe needs.
  const away = cluster.unreachable.filter(({node}) => registry.copyAt(node) !== null)
  const [lost] = away
  if (lost && !force) {
    const hint = `Bring the host back, or leave it as it is with: ${commandFor(cluster, 'throwout --all --force')}`
    throw refusal(lost.error.code, lost.error.message, hint)
  }
  const nodes = cluster.nodes.filter(({node}) => registry.copyAt(node) !== null && !registry.holdsAnother(node))
  const standbys = nodes.filter(({instance}) => instance.data === 'whole' && instance.role === 'standby')
  const named = await Promise.all(standbys.map(hadOwnName))
  // One that is stopped, or does not stream, may be in the middle of a restart.
  const mayBeRenamed = ({node, instance}: Observed): boolean =>
    instance.streamsFromId === null || nodes.some((other) => other.instance.followerIds.includes(node.id))
  const restarted = standbys.filter(
    (each, index) => engine.replication.renamesAtStart && !named[index] && mayBeRenamed(each),
  )
  return {
    summary: `Give up the adoption of cluster ${record.name}, which leaves it empty. Its servers keep running.`,
    warnings: [
      `Each server gets back the configuration files that it had before. The present ones are kept as *${REPLACED_SUFFIX}.`,
      "ptk's replication account and its copy of the software stay. Turn on again whatever started the servers at boot.",
      ...away.map(
        (member) =>
          `Node ${nameOf(member)} may not replicate until it gets its files back: ${member.error.message} Once it is back, and before any other adoption, run: ptk cluster throwout -f SPEC --all. Then drop the slot ${replicationName(member.node)} on its upstream, if that has it again.`,
      ),
    ],
    steps: [
      step('Put the configuration files back', () =>
        allSettled(nodes.map((member) => putBackFoundSettings(engine.configuration, member))),
      ),
      ...restarted.map((member) => restartAsFound(cluster, member, timeoutMs)),
      step("Drop ptk's slots", () => allSettled(nodes.map((member) => dropOwnSlots(cluster, member)))),
      step('Wait for the standbys to stream', () =>
        allSettled(standbys.map((member) => awaitAnySource(cluster, member))),
      ),
      step("Remove ptk's markers", () => allSettled(nodes.map(unmark))),
      inParallel(byMachine(nodes).map((neighbours) => inSequence(neighbours.map((each) => disintegrate(each, true))))),
      inParallel(byMachine(nodes).map((neighbours) => releaseHost(neighbours, false))),
      step('Record that the cluster is empty', () =>
        registry.save({phase: 'installed', nodes: [], quorum: null, formerSlots: []}),
      ),
    ],
  }
}

function restartAsFound(cluster: ObservedCluster, member: Observed, timeoutMs: number): Step {
  const {engine, record} = cluster
  return step(`Restart ${nameOf(member)} under its former name`, async () => {
    await engine.server.stop(member, 'fast', timeoutMs)
    await engine.server.startStandby(
      member,
      record.nodes.find(({id}) => id !== member.node.id) ?? member.node,
      timeoutMs,
    )
    // The start has written ptk's list of peers.
    await putBackFoundSettings(engine.configuration, member)
  })
}

async function dropOwnSlots({engine, record}: ObservedCluster, member: Observed): Promise<void> {
  if (!member.instance.answering) return
  const names = await slotsMadeSince(member, record.nodes.map(replicationName))
  if (names.length > 0) await engine.replication.dropSlots(member, names)
}

/** One that did not stream before the adoption must not keep it from being given up. */
async function awaitAnySource({engine, registry}: ObservedCluster, standby: Observed): Promise<void> {
  for (const end = Date.now() + RECONNECT_MS; ; await sleep(PAUSE_MS)) {
    const {streamsFromId, running, trouble} = await engine.server.probe(standby)
    if (streamsFromId !== null) return
    if (!running || Date.now() > end) return registry.warn(`Node ${nameOf(standby)} does not stream. ${trouble}`.trim())
  }
}

async function unmark({site, node, cluster}: Observed): Promise<void> {
  const remove = (directory: string): Script =>
    sh`! ${hasMarker(directory, cluster)} || rm ${`${directory}/${MARKER_FILE}`}`
  await site.change(lines(markedDirsOf(node).map(remove)))
}
