/** The agent's operations. They are ptk's own, under the same lock. */
import {hasOwnWal, reasonToKeep, recordAhead} from '../cluster/ahead.js'
import {requirePrimary, requireSettled} from '../cluster/guards.js'
import {isNormal} from '../cluster/health.js'
import {commandFor, nodeWithId, type Observation} from '../cluster/observation.js'
import {observe} from '../cluster/observe.js'
import {agree, canAgree, conclude, passOverNoQuorum, takeEffect} from '../cluster/quorum/change.js'
import {readLedger, syncLedger} from '../cluster/quorum/ledger.js'
import {replaceOldAgents} from '../cluster/quorum/old-agents.js'
import {isInRules} from '../cluster/quorum/rules.js'
import {primaryOfTerm} from '../cluster/quorum/standing.js'
import type {Registry} from '../cluster/registry.js'
import {sitesOf} from '../cluster/run.js'
import {planStart, refreshRecord} from '../cluster/steps/start.js'
import {isVoter, nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import type {Site} from '../host/site.js'
import {planBuild} from '../operations/roles/build.js'
import {planAskedFailover} from '../operations/roles/failover.js'
import {operate} from '../plan/operate.js'
import {passOver} from '../plan/pass-over.js'
import {onlyIf, type Plan, step} from '../plan/step.js'
import type {Ui} from '../plan/ui.js'
import {haOf, rankOf} from '../services/agent/node-places.js'
import type {Operation} from './decision.js'
import {planDropStandbys} from './drop-standbys.js'

export const TIMEOUT_MS = 120_000
/** So many of the copies that the agent's rebuilds set aside are kept. */
const COPIES_KEPT = 2
const NOTHING: Plan = {summary: '', steps: []}

export interface Task {
  operation: Operation
  nodeId: number
  /** Standbys that look connected, but confirm nothing. */
  stalledIds: readonly number[]
}

export function runOperation(task: Task, registry: Registry, ui: Ui): Promise<Plan> {
  const {operation} = task
  const name = `the HA agent's ${operation}`.replace(/\W+/g, '-')
  return operate(
    {operation: name, commandLine: operation, yes: true, dryRun: false, ui},
    {sites: () => sitesFor(task, registry), plan: async () => planOf(task, await observe(registry))},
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

function planOf({operation, nodeId: id, stalledIds}: Task, cluster: Observation): Plan | Promise<Plan> {
  const {record, registry} = cluster
  const options = {timeoutMs: TIMEOUT_MS, force: false}
  if (record.ha?.isPaused && operation === 'reconcile' && record.quorum?.lossy)
    return {
      summary: `Record that the primary runs with ${record.quorum.lossy}.`,
      steps: [step('Record it', () => registry.write({}))],
    }
  if (record.ha?.isPaused !== false) throw refusal('HA_PAUSED', 'HA is paused.')
  switch (operation) {
    case 'failover':
      return planAskedFailover(cluster, {...options, rankOf: (node) => rankOf(haOf(record), node)})
    case 'drop-standbys':
      return planDropStandbys(cluster, stalledIds, TIMEOUT_MS)
    case 'settle':
      return planStart(cluster, options)
    case 'restart':
      return planStart(cluster, {...options, id})
    case 'mend':
      return planMend(cluster, id)
    case 'correct':
      return planCorrection(cluster)
    case 'reconcile':
      return planReconcile(cluster)
  }
}

/** A member with no data may only have lost its mount, so that is left to an operator. */
async function planMend(cluster: Observation, id: number): Promise<Plan> {
  const {record} = cluster
  const own = nodeWithId(cluster, id)
  const options = {id, timeoutMs: haOf(record).lostTimeoutMs, force: false}
  if (!own || (own.node.membership === 'member' && isNormal(cluster, own))) return NOTHING
  const {node, instance} = own
  const isBeingBuilt = node.membership !== 'member' && node.movedBy === 'build'
  const kept = (reason: string): string =>
    `Node ${nameOf(own)} is not rebuilt, since ${reason}. To give that up, run: ${commandFor(cluster, `build -i ${id}`)}`
  const working = primaryOfTerm(cluster)
  const isJudged = !isBeingBuilt && !node.mayBeAhead && working?.instance.answering && instance.streamsFromId === null
  if (isJudged && working !== own && (await hasOwnWal(cluster, own, working)))
    return {summary: kept('it has WAL that the primary lacks'), steps: [recordAhead(cluster, [own])]}
  if (node.membership === 'member' && !instance.isBroken) return planStart(cluster, options)
  if (haOf(record).mode === 'lite') throw refusal('NOT_NORMAL', 'In lite mode, an operator rebuilds a node.')
  if (instance.data !== 'whole' && node.membership !== 'joining')
    throw refusal('NO_DATA', `${node.dirs.data} holds no database of this cluster.`)
  const reason = isBeingBuilt ? null : reasonToKeep(own, requirePrimary(cluster, id))
  if (reason) throw refusal('STANDBY_AHEAD', kept(reason))
  return planBuild(cluster, {...options, timeoutMs: TIMEOUT_MS, full: false, keepCopies: COPIES_KEPT})
}

/** With this host alone, so that it is quick. Waiting for more needs nobody's consent. */
function planCorrection(cluster: Observation): Plan {
  const primary = primaryOfTerm(cluster) ?? requirePrimary(cluster)
  const correct = step('Make commits wait again', async () => {
    await cluster.registry.write({}).catch(passOver('It was not recorded', ['DISK_FULL']))
    await takeEffect(cluster, primary)
  })
  return {summary: `Make the commits of ${nameOf(primary)} wait for its standbys again.`, steps: [correct]}
}

function planReconcile(cluster: Observation): Plan {
  requireSettled(cluster, ({kind}) => kind !== 'copy')
  const {record, registry} = cluster
  const primary = requirePrimary(cluster)
  const unseen = cluster.unreachable.find(({node}) => isVoter(node))
  if (unseen && primaryOfTerm(cluster) !== primary)
    throw refusal(
      'PRIMARY_IN_DOUBT',
      `Node ${nameOf(primary)} was promoted by hand, and ${nameOf(unseen)} may be a primary too.`,
    )
  const hasEtcd = record.ha?.mode === 'full'
  return {
    summary: 'Bring the record and the rules into line on every node.',
    steps: [
      replaceOldAgents(cluster),
      refreshRecord(cluster),
      step('Settle who confirms commits', async () => {
        const ledger = hasEtcd ? await readLedger(registry, primary) : null
        const claimed = (typeof ledger === 'object' && ledger?.record?.claimed) || 0
        if (claimed > registry.current.claimed) registry.adopt({...registry.current, claimed})
        await agree(cluster, primary).catch(passOverNoQuorum)
        await conclude(cluster, primary, {timeoutMs: haOf(record).lostTimeoutMs})
      }),
      onlyIf(
        hasEtcd,
        step('Tell etcd', async () => {
          const {quorum, claimed, term} = registry.current
          if (quorum && claimed <= term) await syncLedger(registry, primary, canAgree(cluster, primary.node.id, false))
        }),
      ),
    ],
  }
}
