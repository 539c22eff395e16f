/** Ends an adoption that cannot finish, and leaves the servers running as they were found. */
import {commandFor, isBare, type Observation, type ObservedNode, siteOf} from '../../cluster/observation.js'
import {releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {byMachine} from '../../cluster/topology.js'
import {nameOf, type NodeContext, replicationName} from '../../engine/member.js'
import {REPLACED_SUFFIX} from '../../engine/node/own-files.js'
import {traitsOf} from '../../engine/traits.js'
import {refusal} from '../../errors.js'
import {inParallel, inSequence, type Plan, type Step, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'

export interface GiveUpOptions {
  /** Goes on without the hosts that cannot be reached. */
  force?: boolean
  timeoutMs: number
}

export interface GiveUpFacts {
  /** The standbys that streamed under ptk's name for them before the adoption, and so keep it. */
  keptIds: number[]
}

export interface GiveUpSteps {
  'put-back-settings': {members: NodeContext[]}
  'restart-as-found': {member: NodeContext; upstream: NodeRecord; timeoutMs: number}
  'drop-own-slots': {members: NodeContext[]; slots: string[]}
  'await-any-source': {members: NodeContext[]}
  'remove-markers': {members: NodeContext[]}
}

const step = stepsOf<GiveUpSteps>()

export function planGiveUp(cluster: Observation, {keptIds}: GiveUpFacts, {force, timeoutMs}: GiveUpOptions): Plan {
  const {record} = cluster
  if (record.nodes.length === 0) return {summary: `Nothing to do: cluster ${record.name} is empty.`, steps: []}
  if (record.phase !== 'adopting') {
    const message = `--all gives up an adoption, and cluster ${record.name} has none that is unfinished.`
    throw refusal('NOT_ADOPTABLE', message, 'Throw its nodes out one by one, and the primary last.')
  }
  // A host that has been let go of lacks the programs that a probe needs.
  const away = cluster.unreachable.filter(({node}) => !isBare(cluster, node))
  const [lost] = away
  if (lost && !force) {
    const hint = `Bring the host back, or leave it as it is with: ${commandFor(cluster, 'throwout --all --force')}`
    throw refusal(lost.error.code, lost.error.message, hint)
  }
  const nodes = touchedNodes(cluster)
  const standbys = nodes.filter(isStandby)
  // Only its upstream can tell. One that is stopped, or does not stream, may be in the middle of a restart.
  const mayBeRenamed = ({node, instance}: ObservedNode): boolean => {
    const upstream = nodes.find((other) => other.node.id === instance.streamsFromId)
    return !keptIds.includes(node.id) && (!upstream || upstream.instance.followerIds.includes(node.id))
  }
  const restarted = traitsOf(record).replication.renamesAtStart ? standbys.filter(mayBeRenamed) : []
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
      step('put-back-settings', 'Put the configuration files back', {members: nodes}),
      ...restarted.map((member) => restartAsFound(member, timeoutMs)),
      step('drop-own-slots', "Drop ptk's slots", {
        members: nodes.filter(({instance}) => instance.answering),
        slots: record.nodes.map(replicationName),
      }),
      step('await-any-source', 'Wait for the standbys to stream', {members: standbys}),
      step('remove-markers', "Remove ptk's markers", {members: nodes}),
      inParallel(
        byMachine(nodes).map((neighbours) => inSequence(neighbours.map((each) => removeHostIntegration(each, true)))),
      ),
      inParallel(byMachine(nodes).map((neighbours) => releaseHost(neighbours, false))),
      saveRecord('Record that the cluster is empty', {phase: 'installed', nodes: [], quorum: null, formerSlots: []}),
    ],
  }
}

/** Those that the adoption has begun on. */
export function touchedNodes(cluster: Observation): ObservedNode[] {
  return cluster.nodes.filter(({node}) => !isBare(cluster, node) && !siteOf(cluster, node).holdsAnother)
}

export function isStandby({instance}: ObservedNode): boolean {
  return instance.data === 'whole' && instance.role === 'standby'
}

function restartAsFound(member: NodeContext, timeoutMs: number): Step {
  // Any will do, since the files that are put back name its real one.
  const upstream = member.cluster.nodes.find(({id}) => id !== member.node.id) ?? member.node
  return step('restart-as-found', `Restart ${nameOf(member)} under its former name`, {member, upstream, timeoutMs})
}
