/** `global.timeseries`, for install and `apply`, and read back for `show-config`. */
import {requirePrimary} from '../../cluster/guards.js'
import {type Observation, workingPrimaries} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import type {Effects, Replanners} from '../../plan/effects.js'
import {periodText} from '../../spec/duration.js'
import type {TimeSeriesSpec} from '../../spec/types.js'
import {Database, databaseNames, openDatabase, requireDatabases} from './database.js'
import {type DatabaseFacts, declaredStatements, type DeclaredSteps, planTimeSeries} from './declared.plan.js'
import {observePlugin, pluginEffects} from './plugin.js'
import type {PluginSteps} from './plugin.plan.js'
import {readPolicies, tryPolicies} from './policies.js'
import {transactionEffects} from './transaction.js'
import type {TransactionSteps} from './transaction.plan.js'

/** Of the declared databases that exist. */
export async function observeTimeSeries(
  registry: Registry,
  cluster: Observation,
  spec: TimeSeriesSpec,
): Promise<DatabaseFacts[]> {
  const existing = await databaseNames(registry, cluster)
  const primary = registry.connect(requirePrimary(cluster))
  const names = spec.databases.filter((name) => existing.includes(name))
  return Promise.all(names.map((name) => observeDeclared(new Database(primary, name), spec)))
}

async function observeDeclared(database: Database, spec: TimeSeriesSpec): Promise<DatabaseFacts> {
  const facts = await observePlugin(database)
  if (facts.plugin === 'missing') return {...facts, trial: null}
  const known = (await readPolicies(database)).map(({name}) => name)
  const statements = declaredStatements(database.primary.cluster, spec, database.name, known)
  return {...facts, trial: await tryPolicies(database, statements)}
}

export function timeSeriesEffects(
  registry: Registry,
): Effects<PluginSteps & TransactionSteps> & Replanners<DeclaredSteps> {
  return {
    ...pluginEffects(registry),
    ...transactionEffects(),
    'plan-time-series': async ({spec}) => {
      const cluster = await observe(registry)
      requireDatabases(cluster, spec.databases, await databaseNames(registry, cluster))
      const {summary, warnings, steps} = planTimeSeries(cluster, await observeTimeSeries(registry, cluster, spec), spec)
      return {summary, warnings, steps}
    },
  }
}

/** The section for `show-config`. */
export async function declarationOf(
  registry: Registry,
  cluster: Observation,
): Promise<Record<string, unknown> | undefined> {
  const {timeSeries} = cluster.record
  if (!timeSeries) return undefined
  // The policies are in the databases, so a stopped cluster shows none.
  const [primary] = workingPrimaries(cluster).filter(({instance}) => instance.answering)
  const existing = primary ? (await registry.engine.accounts.existing(registry.connect(primary))).databases : []
  const found = await Promise.all(
    timeSeries.databases
      .filter((name) => existing.includes(name))
      .map(async (database) =>
        (await readPolicies(await openDatabase(registry, cluster, database))).map((policy) => ({
          name: policy.name,
          database,
          duration: asWritten(policy.duration),
          chunk_group_duration: asWritten(policy.chunk_group_duration),
          ...(policy.default && {default: true}),
        })),
      ),
  )
  return {interval: periodText(timeSeries.intervalSeconds), databases: timeSeries.databases, policies: found.flat()}
}

/** From the server's `1 year 6 mons` or `36:00:00` to one number and one unit. */
function asWritten(interval: string): string {
  const amount = (unit: string): number => Number(new RegExp(`(\\d+)${unit}`).exec(interval)?.[1] ?? 0)
  const months = 12 * amount(' year') + amount(' mon')
  if (months > 0) return months % 12 === 0 ? `${months / 12} years` : `${months} months`
  return amount(' day') > 0 ? `${amount(' day')} days` : `${amount(':')} hours`
}
