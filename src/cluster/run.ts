/** Ties the planners to the hosts. */
import {Fleet} from '../host/fleet.js'
import type {Site} from '../host/site.js'
import {type Invocation, operate} from '../plan/operate.js'
import type {Plan} from '../plan/step.js'
import type {Ui} from '../plan/ui.js'
import {handoverChecksIn} from './checks/handover.js'
import {withUnloggedWarning} from './checks/unlogged.js'
import {observe, type ObservedCluster, observeNodes} from './observe.js'
import {Registry} from './registry.js'
import {type ClusterStatus, statusOf} from './status.js'
import type {Target} from './target.js'
import {requireNoVendorCm} from './vendor-cm.js'

export interface Outcome {
  name: string
  plan: Plan
  /** The cluster afterwards. Null after a dry run or an uninstall. */
  status: ClusterStatus | null
  /** What to tell the operator beyond that. */
  notes?: string[]
  /** Further fields for `--json`. */
  details?: Record<string, unknown>
}

export async function withRegistry<Result>(
  target: Target,
  ui: Ui,
  use: (registry: Registry) => Promise<Result>,
): Promise<Result> {
  const fleet = new Fleet(ui.say)
  try {
    return await use(new Registry(target, fleet, ui.warn))
  } finally {
    fleet.close()
  }
}

/** For a command that only looks. */
export function inspect<Result>(
  target: Target,
  ui: Ui,
  look: (cluster: ObservedCluster) => Promise<Result>,
): Promise<Result> {
  return withRegistry(target, ui, async (registry) => look(await observe(registry)))
}

/** The sites of the cluster that the hosts know, or of the target if they know none. */
export async function sitesOf(registry: Registry): Promise<Site[]> {
  const record = await registry.read()
  registry.beginLocking()
  return (record?.nodes ?? registry.target.seeds)
    .filter((node) => !registry.silenceAt(node) && !(record && registry.holdsAnother(node)))
    .map((node) => registry.siteAt(node))
}

/** Runs a planner on an installed cluster. */
export function change(
  target: Target,
  invocation: Invocation,
  planner: (cluster: ObservedCluster) => Plan | Promise<Plan>,
  {allowsVendorCm = false}: {allowsVendorCm?: boolean} = {},
): Promise<Outcome> {
  return withRegistry(target, invocation.ui, async (registry) => {
    const plan = await operate(invocation, {
      sites: () => sitesOf(registry),
      async plan() {
        const cluster = await observe(registry)
        // A dry run changes nothing, and so may show what would follow.
        if (!allowsVendorCm && !invocation.dryRun) requireNoVendorCm(cluster)
        const plan = await planner(cluster)
        return handoverChecksIn(plan.steps).length > 0 ? withUnloggedWarning(cluster, plan) : plan
      },
    })
    return {name: target.name, plan, status: invocation.dryRun ? null : statusOf(await observeNodes(registry))}
  })
}
