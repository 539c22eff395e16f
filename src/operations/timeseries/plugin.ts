/** `install-plugin timeseries`: the SQL in one database, and the schedule on every node. */
import {createHash} from 'node:crypto'
import {requireSettled} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import {refreshNodeFiles} from '../../cluster/steps/integration.js'
import {literal} from '../../engine/quoting.js'
import {refusal, usageError} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {allOrNothing, onlyIf, type Plan, type Step, step} from '../../plan/step.js'
import {periodSeconds, periodText} from '../../spec/duration.js'
import {Database} from './database.js'

const DEFAULT_INTERVAL_SECONDS = 300

export function intervalIn(written: string | undefined): number | undefined {
  if (written === undefined) return undefined
  if (periodSeconds(written) > 0) return periodSeconds(written)
  throw usageError('BAD_USAGE', `${written} is not a period such as 30s, 5m or 1h.`)
}

export async function planPlugin(
  cluster: Observation,
  names: readonly string[],
  intervalSeconds?: number,
): Promise<Plan> {
  requireSettled(cluster)
  const {engine, record} = cluster
  const {installSql} = engine.timeSeries
  const databases = await Promise.all(names.map((name) => Database.reach(cluster, name)))
  if (!installSql) return {summary: `Nothing to do: ${engine.title} has time series built in.`, steps: []}
  const installs = await Promise.all(databases.map((database) => install(database, installSql())))
  const missing = cluster.unreachable.map(({node}) => node.id)
  return {
    summary: `Give ${names.join(', ')} of cluster ${record.name} retention policies and time-series operators.`,
    warnings:
      missing.length > 0
        ? [
            `Node ${missing.join(', ')} cannot be reached. Run this again when it is back, so that it has the schedule too.`,
          ]
        : [],
    steps: [...installs, schedule(cluster, names, intervalSeconds)],
  }
}

async function install(database: Database, sql: string): Promise<Step> {
  // A newer server may have faster functions to build on.
  const digest = createHash('sha256').update(`${database.cluster.record.software.catalog}\n${sql}`).digest('hex')
  const found = await database.digest()
  if (found === null) await requireFreeNames(database)
  const statements = `SET LOCAL check_function_bodies = off;\n${sql}\nUPDATE timeseries_catalog.catalog_format SET digest = ${literal(digest)};`
  return onlyIf(
    found !== digest,
    allOrNothing(`${found === null ? 'Create' : 'Update'} the time-series objects in ${database.name}`, () =>
      database.change(statements),
    ),
  )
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

function schedule(
  {engine, registry, record, nodes}: Observation,
  names: readonly string[],
  wantedSeconds: number | undefined,
): Step {
  const timeSeries = {
    databases: [...new Set([...(record.timeSeries?.databases ?? []), ...names])],
    intervalSeconds: wantedSeconds ?? record.timeSeries?.intervalSeconds ?? DEFAULT_INTERVAL_SECONDS,
  }
  const isEverywhere = nodes.every(
    ({node}) =>
      JSON.stringify((registry.copyAt(node) as Partial<typeof record> | null)?.timeSeries) ===
      JSON.stringify(timeSeries),
  )
  return onlyIf(
    !isEverywhere,
    step(`Have the primary maintain the tables every ${periodText(timeSeries.intervalSeconds)}`, async () => {
      const cluster = {...registry.current, timeSeries}
      await allSettled(nodes.map((member) => refreshNodeFiles(engine, {...member, cluster})))
      await registry.save({timeSeries})
    }),
  )
}
