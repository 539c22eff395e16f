/** Ties an operation's observer, planner and effects to the hosts. */
import {Fleet} from '../host/fleet.js'
import type {Site} from '../host/site.js'
import type {EffectTable} from '../plan/effects.js'
import {operate, type Operation, type RunSettings} from '../plan/operate.js'
import {actionsOf, type Plan} from '../plan/step.js'
import {observeUnlogged} from './checks/unlogged.js'
import {clusterEffects} from './effects/index.js'
import {requireInstalled, requireNoVendorCm} from './guards.js'
import type {Observation} from './observation.js'
import {observe, observeNodes} from './observe.js'
import {Registry} from './registry.js'
import type {Service} from './service.js'
import {type ClusterStatus, statusOf} from './status.js'
import {movesPrimary} from './steps/handover.js'
import {type ClusterRequest, type Target, targetOf} from './target.js'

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

/** What a front end gives an operation, beside its request. */
export interface Invocation extends RunSettings {
  services: readonly Service[]
}

/** The part of that which a query needs. */
export type Caller = Pick<Invocation, 'ui' | 'services' | 'signal'>

/** An operation on an installed cluster. */
export interface Change<Facts> {
  /** What the planner needs to know beyond the observation. */
  observe?: (registry: Registry, cluster: Observation) => Promise<Facts>
  plan: (cluster: Observation, facts: Facts) => Plan
  /** Beyond those of `clusterEffects`. Each run gets its own. */
  effects?: (registry: Registry) => EffectTable
  /** What its steps found out. It is not asked after a dry run. */
  report?: () => Pick<Outcome, 'notes' | 'details'>
  allowsVendorCm?: boolean
  /** Set if any plan of it changes the primary, also with no switchover. */
  promotes?: boolean
}

export async function withRegistry<Result>(
  target: Target,
  {ui, services, signal}: Caller,
  use: (registry: Registry) => Promise<Result>,
): Promise<Result> {
  const fleet = new Fleet(ui.say)
  // To the hosts this is as if ptk had been killed, which every step is made for.
  const abandon = (): void => fleet.abandon()
  signal?.addEventListener('abort', abandon)
  try {
    if (signal?.aborted) abandon()
    return await use(new Registry(target, fleet, ui.warn, services))
  } finally {
    signal?.removeEventListener('abort', abandon)
    fleet.close()
  }
}

/** For a command that only looks. */
export async function inspect<Result>(
  request: ClusterRequest,
  caller: Caller,
  look: (registry: Registry, cluster: Observation) => Promise<Result>,
): Promise<Result> {
  const target = await targetOf(request.cluster, caller.ui)
  return withRegistry(target, caller, async (registry) => look(registry, await observe(registry)))
}

/** The sites of the cluster that the hosts know, or of the target if they know none. */
export async function sitesOf(registry: Registry): Promise<Site[]> {
  const record = await registry.read()
  registry.beginLocking()
  return (record?.nodes ?? registry.target.seeds)
    .filter((node) => !registry.silenceAt(node) && !(record && registry.holdsAnother(node)))
    .map((node) => registry.siteAt(node))
}

/** For an operation that observes in a way of its own. By default it locks every node. */
export function operateOn(
  registry: Registry,
  invocation: Invocation,
  {
    plan,
    effects,
    sites = () => sitesOf(registry),
  }: Pick<Operation, 'plan'> & Partial<Pick<Operation, 'effects' | 'sites'>>,
): Promise<Plan> {
  return operate(invocation, {
    sites,
    plan,
    effects: {...clusterEffects(registry), ...effects},
    siteAt: (node) => registry.siteAt(node),
  })
}

/** Observes what the change asks for, and plans it. */
export async function planChange<Facts>(
  registry: Registry,
  cluster: Observation,
  change: Change<Facts>,
): Promise<Plan> {
  const plan = change.plan(cluster, (await change.observe?.(registry, cluster)) as Facts)
  const isNewPrimary = change.promotes ? actionsOf(plan.steps).length > 0 : movesPrimary(plan)
  const unlogged = isNewPrimary && (await observeUnlogged(registry, cluster))
  return unlogged ? {...plan, warnings: [...(plan.warnings ?? []), unlogged]} : plan
}

export async function change<Facts>(
  request: ClusterRequest,
  invocation: Invocation,
  definition: Change<Facts>,
): Promise<Outcome> {
  return changeTarget(await targetOf(request.cluster, invocation.ui), invocation, definition)
}

export function changeTarget<Facts>(target: Target, invocation: Invocation, change: Change<Facts>): Promise<Outcome> {
  return withRegistry(target, invocation, async (registry) => {
    const plan = await operateOn(registry, invocation, {
      effects: change.effects?.(registry),
      async plan() {
        const cluster = await observe(registry)
        // A dry run changes nothing, and so may show what would follow.
        if (!change.allowsVendorCm && !invocation.dryRun) requireNoVendorCm(cluster)
        return planChange(registry, cluster, change)
      },
    })
    if (invocation.dryRun) return {name: target.name, plan, status: null}
    return {name: target.name, plan, status: statusOf(await observeNodes(registry)), ...change.report?.()}
  })
}

/** For long work that takes only the locks of `sitesIn`, and so leaves the cluster free for a failover. */
export async function changeAside<Facts>(
  request: ClusterRequest,
  invocation: Invocation,
  change: Change<Facts> & {sitesIn: (registry: Registry, cluster: Observation) => Site[] | Promise<Site[]>},
): Promise<Outcome> {
  const target = await targetOf(request.cluster, invocation.ui)
  return withRegistry(target, invocation, async (registry) => {
    // The cluster is not locked, so a second look would be no surer than the first.
    let seen: Promise<Observation> | undefined
    const look = async (): Promise<Observation> => {
      const cluster = await (seen ??= observe(registry))
      requireInstalled(cluster)
      return cluster
    }
    const plan = await operateOn(registry, invocation, {
      effects: change.effects?.(registry),
      sites: async () => change.sitesIn(registry, await look()),
      plan: async () => planChange(registry, await look(), change),
    })
    return {name: target.name, plan, status: null, ...(!invocation.dryRun && change.report?.())}
  })
}
