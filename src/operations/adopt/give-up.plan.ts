/** Ends an adoption that cannot finish, and leaves the servers running as they were found. */
import {commandFor, isBare, type Observation, type ObservedNode, siteOf} from '../../cluster/observation.js'
import {releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {byMachine, upstreamOf} from '../../cluster/topology.js'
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
  /** The nodes that streamed under ptk's name for them before the adoption. They keep that name, and their slots. */
  keptIds: number[]
}

export interface GiveUpSteps {
  'put-back-settings': {members: NodeContext[]}
  'restart-as-found': {member: NodeContext; upstream: NodeRecord; timeoutMs: number}
  'drop-own-slots': {members: NodeContext[]; slots: string[]}
}

const step = stepsOf<GiveUpSteps>()

export function planGiveUp(cluster: Observation, {keptIds}: GiveUpFacts, {force, timeoutMs}: GiveUpOptions): Plan {
  const {record} = cluster
  if (record.phase !== 'adopting') {
    const message = `--all gives up an adoption, and cluster ${record.name} has none that is unfinished.`
    throw refusal('NOT_ADOPTABLE', message, 'Throw its nodes out one by one, and the primary last.')
  }
  const [lost] = cluster.unreachable
  if (lost && !force) {
    const hint = `Bring the host back, or leave it as it is with: ${commandFor(cluster, 'throwout --all --force')}`
    throw refusal(lost.error.code, lost.error.message, hint)
  }
  const nodes = touchedNodes(cluster)
  const primary = nodes.find(({instance}) => instance.role === 'primary')
  const slots = record.nodes.filter(({id}) => !keptIds.includes(id)).map(replicationName)
  const isRenamed = ({node}: ObservedNode): boolean =>
    !keptIds.includes(node.id) && nodes.some(({instance}) => instance.followerIds.includes(node.id))
  const restarted = traitsOf(record).replication.renamesAtStart ? nodes.filter(isRenamed) : []
  return {
    summary: `Give up the adoption of cluster ${record.name}, which leaves it empty. Its servers keep running.`,
    warnings: [
      `Each server gets back the configuration files that it had before. The present ones are kept as *${REPLACED_SUFFIX}.`,
      "ptk's replication account and its copy of the software stay. Turn on again whatever started the servers at boot.",
      ...cluster.unreachable.map((member) => `Node ${nameOf(member)} is left as it is: ${member.error.message}`),
    ],
    steps: [
      step('put-back-settings', 'Put the configuration files back', {members: nodes}),
      ...(primary ? restarted.map((member) => restartAsFound(member, primary, timeoutMs)) : []),
      step('drop-own-slots', "Drop ptk's slots", {members: nodes.filter(({instance}) => instance.answering), slots}),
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

function restartAsFound(member: NodeContext, primary: NodeContext, timeoutMs: number): Step {
  const upstream = upstreamOf(member.cluster, member.node, primary.node)
  return step('restart-as-found', `Restart ${nameOf(member)} under its former name`, {member, upstream, timeoutMs})
}
