/** Makes coming chunk groups and drops expired ones, each in a short transaction of its own. */
import {commandFor, type Observation} from '../../cluster/observation.js'
import {failure, PtkError} from '../../errors.js'
import {shellWord} from '../../host/shell.js'
import {onlyIf, type Plan, step, type Step} from '../../plan/step.js'
import {WITHOUT_WAITING} from '../../templates/time-series-schedule.js'
import {Database, type Row} from './database.js'

const TRIES = 3

/** An entry of `maintain --json`. */
export interface Task {
  database: string
  table: string
  /** `busy` and `failed` are for a table that could not even be looked at. */
  action: 'create' | 'drop' | 'purge' | 'busy' | 'failed'
  starts: string | null
  ends: string | null
  bytes: number | null
  /** Null until it has been tried. */
  outcome: 'done' | 'skipped' | 'busy' | 'failed' | null
  problem: string | null
}

export interface MaintenancePlan extends Plan {
  tasks: Task[]
}

const COLUMNS = {
  table: 'timeseries_catalog.name_of(relation)',
  action: 'action',
  starts: 'starts',
  ends: 'ends',
  bytes: 'bytes',
  problem: 'problem',
  statement: 'timeseries_catalog.statement_for(relation, action, starts, ends)',
}

/** With no name, every database that has the plugin. */
export async function planMaintain(cluster: Observation, name: string | undefined): Promise<MaintenancePlan> {
  const {engine, record} = cluster
  if (!engine.timeSeries.installSql)
    return {summary: `Nothing to do: ${engine.title} maintains its tables itself.`, steps: [], tasks: []}
  const found: {database: Database; task: Task; statement: string}[] = []
  const names = name === undefined ? await databasesOf(cluster) : [name]
  for (const each of names) {
    const database = await Database.openToChange(cluster, each)
    const rows = await database.rows(COLUMNS, 'timeseries_catalog.due()')
    found.push(...rows.map((row) => ({database, task: taskOf(each, row), statement: row.statement ?? ''})))
  }
  const tasks = found.map(({task}) => task)
  const work = found
    .filter(({task}) => task.outcome === null)
    .map(({database, task, statement}) => perform(database, task, statement))
  const report = step('Check that every table was maintained', () => Promise.resolve(requireNoFailure(tasks)))
  return {
    summary:
      tasks.length > 0
        ? `Maintain the time-series tables of cluster ${record.name}.`
        : 'Nothing to do: every table has its chunk groups, and none has expired.',
    warnings: [
      ...tasks.flatMap(({table, problem}) => (problem === null ? [] : [`${table} could not be looked at: ${problem}`])),
      ...names
        .filter((each) => !record.timeSeries?.databases.includes(each))
        .map(
          (each) =>
            `No schedule maintains ${each}. Run: ${commandFor(cluster, `install-plugin timeseries -d ${shellWord(each)}`)}`,
        ),
    ],
    steps: [...work, onlyIf(work.length > 0 || tasks.some(({outcome}) => outcome === 'failed'), report)],
    tasks,
  }
}

async function databasesOf(cluster: Observation): Promise<string[]> {
  const {primary} = await Database.reach(cluster, 'postgres')
  const {databases} = await cluster.engine.accounts.existing(primary)
  const found = []
  // After a restore onto new hosts, the record knows none of them.
  for (const name of databases) {
    const isScheduled = cluster.record.timeSeries?.databases.includes(name)
    if (isScheduled || (await hasPlugin(await Database.reach(cluster, name)))) found.push(name)
  }
  return found.length > 0 ? found : ['postgres']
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

function titleOf({database, table, action, starts, ends, bytes}: Task): string {
  const place = `${table} in ${database}`
  if (action === 'purge') return `Delete the rows of ${place} before ${ends} that lie in no chunk group`
  const group = `the chunk group of ${place} from ${starts} to ${ends}`
  return action === 'drop' ? `Drop ${group} (${Math.ceil((bytes ?? 0) / 1024)} kB)` : `Make ${group}`
}

function perform(database: Database, task: Task, statement: string): Step {
  const attempt = (): Promise<string> =>
    database.send(`${WITHOUT_WAITING}\n${statement}`).catch((error: unknown) => {
      if (!(error instanceof PtkError) || error.code !== 'SQL_REFUSED') throw error
      return `${/statement timeout/.test(error.message) ? 'busy' : 'failed'}: ${error.message}`
    })
  return step(titleOf(task), async () => {
    for (let tries = 0; tries < TRIES && (task.outcome ?? 'busy') === 'busy'; tries++) {
      const [, outcome = 'failed', problem = null] = /^(\w+)(?:: ([^]*))?/.exec(await attempt()) ?? []
      Object.assign(task, {outcome, problem})
    }
  })
}

function requireNoFailure(tasks: readonly Task[]): void {
  const failed = tasks.filter(({outcome}) => outcome === 'failed')
  if (failed.length === 0) return
  const lines = new Set(failed.map(({table, database, problem}) => `${table} in ${database}: ${problem}`))
  throw failure('MAINTENANCE_FAILED', [...lines].join('\n'), 'All else was done.')
}

export function busyNotes(tasks: readonly Task[]): string[] {
  const busy = new Set(tasks.filter(({outcome}) => outcome === 'busy').map(({table}) => table))
  return [...busy].map((table) => `${table} is locked by another session, so it is left for the next maintenance.`)
}
