/** For long work that has a lock of its own, and leaves the cluster free for a failover. */
import type {Site} from '../host/site.js'
import {type Invocation, operate} from '../plan/operate.js'
import type {Plan} from '../plan/step.js'
import {requireInstalled} from './guards.js'
import {observe, type ObservedCluster} from './observe.js'
import {type Outcome, withRegistry} from './run.js'
import type {Target} from './target.js'

/** What its steps found out. */
export interface ReportingPlan extends Plan {
  report?: () => Pick<Outcome, 'notes' | 'details'>
}

export type Planner = (cluster: ObservedCluster) => ReportingPlan | Promise<ReportingPlan>

/** Runs a planner under the locks of `sitesIn` alone. */
export function changeAside(
  target: Target,
  invocation: Invocation,
  sitesIn: (cluster: ObservedCluster) => Site[],
  planner: Planner,
): Promise<Outcome> {
  return withRegistry(target, invocation.ui, async (registry) => {
    // The cluster is not locked, so a second look would be no surer than the first.
    let seen: Promise<ObservedCluster> | undefined
    const look = async (): Promise<ObservedCluster> => {
      const cluster = await (seen ??= observe(registry))
      requireInstalled(cluster)
      return cluster
    }
    const plan = await operate(invocation, {
      sites: async () => sitesIn(await look()),
      plan: async () => planner(await look()),
    })
    return {name: target.name, plan, status: null, ...(!invocation.dryRun && plan.report?.())}
  })
}
