import {requireReachable, solePrimary} from '../../cluster/guards.js'
import {asStopped, type Observation} from '../../cluster/observation.js'
import {stopServers} from '../../cluster/steps/servers.js'
import {planStart, type StartOptions} from '../../cluster/steps/start.js'
import {chooseNodes, nameOfChoice} from '../../cluster/topology.js'
import type {Plan} from '../../plan/step.js'
import {costOfStopping, type StopOptions} from './stop.plan.js'

/** The start is planned before anything stops, so a cluster that could not come back is not taken down. */
export function planRestart(cluster: Observation, options: StartOptions & StopOptions): Plan {
  const named = chooseNodes(cluster.record, options)
  const nodes = named?.map((node) => requireReachable(cluster, node)) ?? cluster.nodes
  const primary = solePrimary(cluster)
  const stopped = {...cluster, nodes: cluster.nodes.map((node) => (nodes.includes(node) ? asStopped(node) : node))}
  // A primary that runs now, under our lock, needs no further proof that it is the primary.
  const start = planStart(stopped, {
    ...options,
    force: options.force || (primary !== undefined && nodes.includes(primary)),
  })
  return {
    summary: `Restart ${nameOfChoice(cluster.record, named)}. Its sessions are ended.`,
    warnings: named ? costOfStopping(cluster, nodes) : [],
    steps: [stopServers(nodes, options.mode, options.timeoutMs), ...start.steps],
  }
}
