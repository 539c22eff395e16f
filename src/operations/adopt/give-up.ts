/** Ends an adoption that cannot finish, and leaves the servers running as they were found. */
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {byMachine, upstreamOf} from '../../cluster/topology.js'
import {nameOf, replicationName} from '../../engine/member.js'
import {hadOwnName, putBackFoundSettings, REPLACED_SUFFIX} from '../../engine/node/found-settings.js'
import {refusal} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {inParallel, inSequence, type Plan, step, type Step} from '../../plan/step.js'

export async function planGiveUp(cluster: Observation, force: boolean, timeoutMs: number): Promise<Plan> {
  const {record, registry, engine} = cluster
  if (record.phase !== 'adopting') {
    const message = `--all gives up an adoption, and cluster ${record.name} has none that is unfinished.`
    throw refusal('NOT_ADOPTABLE', message, 'Throw its nodes out one by one, and the primary last.')
  }
  const [lost] = cluster.unreachable
  if (lost && !force) {
    const hint = `Bring the host back, or leave it as it is with: ${commandFor(cluster, 'throwout --all --force')}`
    throw refusal(lost.error.code, lost.error.message, hint)
  }
  const nodes = cluster.nodes.filter(({node}) => registry.copyAt(node) !== null && !registry.holdsAnother(node))
  const primary = nodes.find(({instance}) => instance.role === 'primary')
  const named = await Promise.all(nodes.map(hadOwnName))
  const keptIds = nodes.filter((_, index) => named[index]).map(({node}) => node.id)
  const slots = record.nodes.filter(({id}) => !keptIds.includes(id)).map(replicationName)
  const isRenamed = ({node}: ObservedNode): boolean =>
    !keptIds.includes(node.id) && nodes.some(({instance}) => instance.followerIds.includes(node.id))
  const restarted = engine.replication.renamesAtStart ? nodes.filter(isRenamed) : []
  return {
    summary: `Give up the adoption of cluster ${record.name}, which leaves it empty. Its servers keep running.`,
    warnings: [
      `Each server gets back the configuration files that it had before. The present ones are kept as *${REPLACED_SUFFIX}.`,
      "ptk's replication account and its copy of the software stay. Turn on again whatever started the servers at boot.",
      ...cluster.unreachable.map((member) => `Node ${nameOf(member)} is left as it is: ${member.error.message}`),
    ],
    steps: [
      step('Put the configuration files back', () =>
        allSettled(nodes.map((member) => putBackFoundSettings(engine.configuration, member))),
      ),
      ...(primary ? restarted.map((member) => restartAsFound(cluster, member, primary, timeoutMs)) : []),
      step("Drop ptk's slots", () =>
        allSettled(
          nodes.filter(({instance}) => instance.answering).map((member) => engine.replication.dropSlots(member, slots)),
        ),
      ),
      inParallel(
        byMachine(nodes).map((neighbours) => inSequence(neighbours.map((each) => removeHostIntegration(each, true)))),
      ),
      inParallel(byMachine(nodes).map((neighbours) => releaseHost(neighbours, false))),
      step('Record that the cluster is empty', () =>
        registry.save({phase: 'installed', nodes: [], quorum: null, formerSlots: []}),
      ),
    ],
  }
}

function restartAsFound(cluster: Observation, member: ObservedNode, primary: ObservedNode, timeoutMs: number): Step {
  const {engine, record} = cluster
  return step(`Restart ${nameOf(member)} under its former name`, async () => {
    await engine.server.stop(member, 'fast', timeoutMs)
    await engine.server.startStandby(member, upstreamOf(record, member.node, primary.node), timeoutMs)
    // The start has written ptk's list of peers.
    await putBackFoundSettings(engine.configuration, member)
  })
}
