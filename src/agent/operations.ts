/** The agent's operations. They are ptk's own, under the same lock. */
import {hasOwnWal} from '../cluster/checks/own-wal.js'
import {nodeWithId, type Observation} from '../cluster/observation.js'
import {observe} from '../cluster/observe.js'
import {isInRules} from '../cluster/quorum/rules.js'
import type {Registry} from '../cluster/registry.js'
import {operateOn, planChange, sitesOf} from '../cluster/run.js'
import {planStart} from '../cluster/steps/start.js'
import {refusal} from '../errors.js'
import type {Site} from '../host/site.js'
import {buildChange, buildEffects} from '../operations/roles/build.js'
import {failoverChange, failoverEffects} from '../operations/roles/failover.js'
import type {Plan} from '../plan/step.js'
import type {Ui} from '../plan/ui.js'
import {haOf, rankOf} from '../services/agent/node-places.js'
import type {Operation} from './decision.js'
import {judgeStandbys, planDropStandbys} from './drop-standbys.plan.js'
import {agentEffects} from './effects.js'
import {planOwnNode, primaryToCompareWith} from './own-node.plan.js'
import {planCorrection, planLossyRecord, planReconcile} from './reconcile.plan.js'

export const TIMEOUT_MS = 120_000
/** So many of the copies that the agent's rebuilds set aside are kept. */
const COPIES_KEPT = 2

export interface Task {
  operation: Operation
  nodeId: number
  /** Standbys that look connected, but confirm nothing. */
  stalledIds: readonly number[]
}

export function runOperation(task: Task, registry: Registry, ui: Ui): Promise<Plan> {
  const {operation} = task
  const name = `the HA agent's ${operation}`.replace(/\W+/g, '-')
  return operateOn(
    registry,
    {operation: name, commandLine: operation, yes: true, dryRun: false, ui, services: registry.services},
    {
      sites: () => sitesFor(task, registry),
      plan: async () => planTask(task, registry, await observe(registry)),
      effects: {...agentEffects(registry), ...failoverEffects(registry), ...buildEffects(registry)},
    },
  )
}

/** Every node is asked for its record. But one that is being rebuilt holds its own lock, which must not stop the rest. */
async function sitesFor({operation, nodeId}: Task, registry: Registry): Promise<Site[]> {
  const sites = await sitesOf(registry)
  const record = registry.lastRead
  if (!record || ['mend', 'reconcile'].includes(operation)) return sites
  const outside = record.nodes.filter(
    ({id, membership}) =>
      id !== nodeId && (membership === 'fenced' || (membership === 'joining' && !isInRules(record, id))),
  )
  return sites.filter((site) => !outside.some((node) => registry.siteAt(node) === site))
}

/** Observes what the task needs beyond `cluster`, and plans it. */
async function planTask(
  {operation, nodeId: id, stalledIds}: Task,
  registry: Registry,
  cluster: Observation,
): Promise<Plan> {
  const {record} = cluster
  const options = {timeoutMs: TIMEOUT_MS}
  if (record.ha?.isPaused && operation === 'reconcile' && record.quorum?.lossy) return planLossyRecord(cluster)
  if (record.ha?.isPaused !== false) throw refusal('HA_PAUSED', 'HA is paused.')
  const ha = haOf(record)
  switch (operation) {
    case 'failover': {
      const ranks = Object.fromEntries(record.nodes.map((node) => [node.id, rankOf(ha, node)]))
      return planChange(registry, cluster, failoverChange({...options, ranks}))
    }
    case 'drop-standbys':
      return planDropStandbys(cluster, await observeAhead(registry, cluster, stalledIds), {...options, stalledIds})
    case 'settle':
      return planStart(cluster, options)
    case 'restart':
      return planStart(cluster, {...options, id})
    case 'mend': {
      const own = nodeWithId(cluster, id)
      const primary = own && primaryToCompareWith(cluster, own)
      const isAhead = !!primary && (await hasOwnWal(registry, own, primary))
      const rebuild = buildChange({...options, id, keepCopies: COPIES_KEPT})
      return planOwnNode(cluster, id, isAhead, ha.lostTimeoutMs) ?? planChange(registry, cluster, rebuild)
    }
    case 'correct':
      return planCorrection(cluster)
    case 'reconcile':
      return planReconcile(cluster, ha.lostTimeoutMs)
  }
}

async function observeAhead(
  registry: Registry,
  cluster: Observation,
  stalledIds: readonly number[],
): Promise<number[]> {
  const {primary, lost} = judgeStandbys(cluster, stalledIds)
  const inSight = cluster.nodes.filter(({node}) => lost.includes(node))
  const verdicts = await Promise.all(inSight.map((each) => hasOwnWal(registry, each, primary)))
  return inSight.filter((_, index) => verdicts[index]).map(({node}) => node.id)
}
