/** Makes coming chunk groups and drops expired ones, each in a short transaction of its own. */
import {requirePrimary} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {changeAside, type Invocation, type Outcome} from '../../cluster/run.js'
import {failure, PtkError} from '../../errors.js'
import type {Arguments, Effects} from '../../plan/effects.js'
import {WITHOUT_WAITING} from '../../services/time-series/schedule.js'
import {Database, databaseNames, openToChange, type Row} from './database.js'
import {type MaintenanceFacts, type MaintenanceSteps, planMaintain, type Task, type TaskArgs} from './maintain.plan.js'
import {type DatabaseRequest, DEFAULT_DATABASE, timeSeriesSites} from './transaction.js'

const TRIES = 3

const COLUMNS = {
  table: 'timeseries_catalog.name_of(relation)',
  action: 'action',
  starts: 'starts',
  ends: 'ends',
  bytes: 'bytes',
  problem: 'problem',
  statement: 'timeseries_catalog.statement_for(relation, action, starts, ends)',
}

type TaskResult = Pick<Task, 'outcome' | 'problem'>

/** With no `database`, every one that has the plugin. */
export async function maintainTimeSeries(request: DatabaseRequest, invocation: Invocation): Promise<Outcome> {
  let planned: Task[] = []
  const results = new Map<number, TaskResult>()
  const outcome = await changeAside(request, invocation, {
    sitesIn: timeSeriesSites,
    async observe(registry, cluster) {
      const facts = await observeMaintenance(registry, cluster, request.database)
      planned = facts.due.map(({task}) => task)
      return facts
    },
    plan: planMaintain,
    effects: () => maintenanceEffects(results),
  })
  const tasks = withResults(planned, results)
  return {...outcome, notes: busyNotes(tasks), details: {tasks}}
}

async function observeMaintenance(
  registry: Registry,
  cluster: Observation,
  only: string | undefined,
): Promise<MaintenanceFacts> {
  if (!registry.engine.timeSeries.installSql) return {databases: [], due: []}
  const databases = only === undefined ? await databasesWithPlugin(registry, cluster) : [only]
  const due: MaintenanceFacts['due'] = []
  for (const name of databases) {
    const rows = await (await openToChange(registry, cluster, name)).rows(COLUMNS, 'timeseries_catalog.due()')
    due.push(...rows.map((row) => ({task: taskOf(name, row), statement: row.statement ?? ''})))
  }
  return {databases, due}
}

async function databasesWithPlugin(registry: Registry, cluster: Observation): Promise<string[]> {
  const primary = registry.connect(requirePrimary(cluster))
  const found = []
  // After a restore onto new hosts, the record knows none of them.
  for (const name of await databaseNames(registry, cluster)) {
    const isScheduled = cluster.record.timeSeries?.databases.includes(name)
    if (isScheduled || (await hasPlugin(new Database(primary, name)))) found.push(name)
  }
  return found.length > 0 ? found : [DEFAULT_DATABASE]
}

/** One that lets nobody in, or has a stranger's schema of that name, has none. */
function hasPlugin(database: Database): Promise<boolean> {
  return database.digest().then(
    (digest) => digest !== null,
    (error: unknown) => {
      if (error instanceof PtkError) return false
      throw error
    },
  )
}

function taskOf(database: string, row: Row<keyof typeof COLUMNS>): Task {
  const action = row.action as Task['action']
  const outcome = action === 'busy' || action === 'failed' ? action : null
  const {starts, ends, problem} = row
  return {
    database,
    table: row.table ?? '',
    action,
    starts,
    ends,
    bytes: row.bytes === null ? null : Number(row.bytes),
    outcome,
    problem,
  }
}

/** A task that fails stops no other. What came of each is put into `results`. */
function maintenanceEffects(results: Map<number, TaskResult>): Effects<MaintenanceSteps> {
  const perform = async ({member, database, statement, index}: Arguments<TaskArgs>): Promise<void> => {
    for (let tries = 0; tries < TRIES && (results.get(index)?.outcome ?? 'busy') === 'busy'; tries++)
      results.set(index, await attempt(new Database(member, database), statement))
  }
  return {
    'create-chunk-group': perform,
    'drop-chunk-group': perform,
    'purge-rows': perform,
    'check-maintenance': ({tasks}) => Promise.resolve(requireNoFailure(withResults(tasks, results))),
  }
}

async function attempt(database: Database, statement: string): Promise<TaskResult> {
  const answer = await database.send(`${WITHOUT_WAITING}\n${statement}`).catch((error: unknown) => {
    if (!(error instanceof PtkError) || error.code !== 'SQL_REFUSED') throw error
    return `${/statement timeout/.test(error.message) ? 'busy' : 'failed'}: ${error.message}`
  })
  const [, outcome = 'failed', problem = null] = /^(\w+)(?:: ([^]*))?/.exec(answer) ?? []
  return {outcome: outcome as Task['outcome'], problem}
}

function withResults(tasks: readonly Task[], results: ReadonlyMap<number, TaskResult>): Task[] {
  return tasks.map((task, index) => ({...task, ...results.get(index)}))
}

function requireNoFailure(tasks: readonly Task[]): void {
  const failed = tasks.filter(({outcome}) => outcome === 'failed')
  if (failed.length === 0) return
  const lines = new Set(failed.map(({table, database, problem}) => `${table} in ${database}: ${problem}`))
  throw failure('MAINTENANCE_FAILED', [...lines].join('\n'), 'All else was done.')
}

function busyNotes(tasks: readonly Task[]): string[] {
  const busy = new Set(tasks.filter(({outcome}) => outcome === 'busy').map(({table}) => table))
  return [...busy].map((table) => `${table} is locked by another session, so it is left for the next maintenance.`)
}
