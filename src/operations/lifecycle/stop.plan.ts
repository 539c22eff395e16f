import {requireReachable} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {type Observation, type ObservedNode, runningPrimaries} from '../../cluster/observation.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {stopServers} from '../../cluster/steps/servers.js'
import {chooseNodes, isCascade, nameOfChoice, type NodeChoice} from '../../cluster/topology.js'
import type {StopMode} from '../../engine/engine.js'
import type {NodeContext} from '../../engine/member.js'
import {onlyIf, type Plan, stepsOf} from '../../plan/step.js'

export interface StopOptions extends NodeChoice {
  mode: StopMode
  timeoutMs: number
}

export interface StopSteps {
  'hold-down': {members: NodeContext[]}
}

const step = stepsOf<StopSteps>()

export function planStop(cluster: Observation, options: StopOptions): Plan {
  const named = chooseNodes(cluster.record, options)
  const nodes = named?.map((node) => requireReachable(cluster, node)) ?? cluster.nodes
  const unseen = named ? [] : cluster.unreachable
  const what = nameOfChoice(cluster.record, named)
  if (unseen.length === 0 && !cluster.record.ha && !nodes.some(({instance}) => instance.running)) {
    return {summary: `Nothing to do: ${what} is stopped.`, steps: []}
  }
  return {
    summary: `Stop ${what}. Its sessions are ended.`,
    warnings: named
      ? costOfStopping(cluster, nodes)
      : unseen.map((lost) => `${lost.error.message} Its server cannot be stopped.`),
    steps: [
      onlyIf(cluster.record.ha, step('hold-down', 'Tell the HA agents that this is on purpose', {members: nodes})),
      stopServers(nodes, options.mode, options.timeoutMs),
      confirm({stopped: [...nodes, ...unseen]}),
    ],
  }
}

export function costOfStopping(cluster: Observation, stopping: readonly ObservedNode[]): string[] {
  const [primary] = runningPrimaries(cluster)
  if (!primary) return []
  if (stopping.includes(primary)) return ['This is the primary, so the cluster takes no writes while it is down.']
  const left = cluster.nodes.filter(
    (node) => node !== primary && !isCascade(node) && !stopping.includes(node) && isNormal(cluster, node),
  )
  if (left.length >= cluster.record.synchronous) return []
  return [`Commits need ${cluster.record.synchronous} of the standbys, so they wait while this one is down.`]
}
