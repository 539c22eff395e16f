/** `install-plugin timeseries`: the SQL in one database, and the schedule on every node. */
import {createHash} from 'node:crypto'
import {refreshNodeFiles} from '../../cluster/effects/integration.js'
import {requireSettled} from '../../cluster/guards.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import {literal} from '../../engine/quoting.js'
import {refusal, usageError} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import {periodSeconds} from '../../spec/duration.js'
import {Database, reachDatabase} from './database.js'
import {planPlugin, type PluginFacts, type PluginSteps} from './plugin.plan.js'
import {type DatabaseRequest, DEFAULT_DATABASE} from './transaction.js'

export interface InstallTimeSeriesRequest extends DatabaseRequest {
  /** Between two maintenances, such as `5m`. */
  interval?: string
}

export async function installTimeSeries(request: InstallTimeSeriesRequest, invocation: Invocation): Promise<Outcome> {
  const {database = DEFAULT_DATABASE, interval} = request
  const seconds = interval === undefined ? undefined : periodSeconds(interval)
  if (seconds !== undefined && !(seconds > 0))
    throw usageError('BAD_USAGE', `${interval} is not a period such as 30s, 5m or 1h.`)
  return change(request, invocation, {
    async observe(registry, cluster) {
      requireSettled(cluster)
      return observePlugin(await reachDatabase(registry, cluster, database))
    },
    plan: (cluster, facts) => planPlugin(cluster, [facts], seconds),
    effects: pluginEffects,
  })
}

export async function observePlugin(database: Database): Promise<PluginFacts> {
  const as = (plugin: PluginFacts['plugin']): PluginFacts => ({database: database.name, plugin})
  if (!database.statements.installSql) return as('current')
  const found = await database.digest()
  if (found !== null) return as(found === pluginFor(database).digest ? 'current' : 'outdated')
  await requireFreeNames(database)
  return as('missing')
}

export function pluginEffects(registry: Registry): Effects<PluginSteps> {
  return {
    'install-time-series': ({member, database: name}) => {
      const database = new Database(member, name)
      const {sql, digest} = pluginFor(database)
      return database.change(
        `SET LOCAL check_function_bodies = off;\n${sql}\nUPDATE timeseries_catalog.catalog_format SET digest = ${literal(digest)};`,
      )
    },
    'schedule-maintenance': async ({members, timeSeries}) => {
      const cluster = {...registry.current, timeSeries}
      await allSettled(members.map((member) => refreshNodeFiles(registry, {...member, cluster})))
      await registry.save({timeSeries})
    },
  }
}

function pluginFor({primary, statements}: Database): {sql: string; digest: string} {
  const sql = statements.installSql?.() ?? ''
  // A newer server may have faster functions to build on.
  return {sql, digest: createHash('sha256').update(`${primary.cluster.software.catalog}\n${sql}`).digest('hex')}
}

async function requireFreeNames(database: Database): Promise<void> {
  const [taken] = await database.rows(
    {name: 'p.oid::regprocedure'},
    "pg_proc p JOIN pg_namespace n ON n.oid = pronamespace WHERE nspname = 'public' AND proname IN ('time_bucket', 'median', 'top', 'sample') LIMIT 1",
  )
  if (taken)
    throw refusal(
      'NAME_TAKEN',
      `Database ${database.name} already has ${taken.name}, which the plugin would replace or shadow.`,
      'Move it to another schema, or choose another database.',
    )
}
