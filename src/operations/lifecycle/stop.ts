import type {StopMode} from '../../engine/engine.js'
import {heldFileOf} from '../../engine/node/postmaster.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/runner.js'
import {onlyIf, type Plan, type Step, step} from '../../plan/step.js'
import {requireReachable} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {type Observed, type ObservedCluster, runningPrimaries} from '../../cluster/observe.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {stopServers} from '../../cluster/steps/servers.js'
import {chooseNodes, isCascade, nameOfChoice, type NodeChoice} from '../../cluster/topology.js'

export interface StopOptions extends NodeChoice {
  mode: StopMode
  timeoutMs: number
}

export function planStop(cluster: ObservedCluster, options: StopOptions): Plan {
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
      onlyIf(cluster.record.ha, holdDown(nodes)),
      stopServers(cluster, nodes, options.mode, options.timeoutMs),
      confirm(cluster, {stopped: [...nodes, ...unseen]}),
    ],
  }
}

function holdDown(nodes: readonly Observed[]): Step {
  return step('Tell the HA agents that this is on purpose', () =>
    allSettled(nodes.map((member) => member.site.change(sh`: > ${heldFileOf(member)}`))),
  )
}

export function costOfStopping(cluster: ObservedCluster, stopping: readonly Observed[]): string[] {
  const [primary] = runningPrimaries(cluster)
  if (!primary) return []
  if (stopping.includes(primary)) return ['This is the primary, so the cluster takes no writes while it is down.']
  const left = cluster.nodes.filter(
    (node) => node !== primary && !isCascade(node) && !stopping.includes(node) && isNormal(cluster, node),
  )
  if (left.length >= cluster.record.synchronous) return []
  return [`Commits need ${cluster.record.synchronous} of the standbys, so they wait while this one is down.`]
}
