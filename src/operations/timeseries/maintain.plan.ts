import {requirePrimary} from '../../cluster/guards.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {shellWord} from '../../host/shell.js'
import {destructive, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'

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

export interface MaintenanceFacts {
  databases: string[]
  /** Each with the statement that does it. */
  due: {task: Task; statement: string}[]
}

export interface TaskArgs {
  member: NodeContext
  database: string
  statement: string
  /** Its place in `due`. */
  index: number
}

export interface MaintenanceSteps {
  'create-chunk-group': TaskArgs
  'drop-chunk-group': TaskArgs
  'purge-rows': TaskArgs
  'check-maintenance': {tasks: Task[]}
}

const step = stepsOf<MaintenanceSteps>()

export function planMaintain(cluster: Observation, {databases, due}: MaintenanceFacts): Plan {
  const {record} = cluster
  const {title, timeSeries} = traitsOf(record)
  if (!timeSeries.installSql) return {summary: `Nothing to do: ${title} maintains its tables itself.`, steps: []}
  const member = requirePrimary(cluster)
  const tasks = due.map(({task}) => task)
  const work = due.flatMap(({task, statement}, index) =>
    task.outcome === null ? [stepFor(task, {member, database: task.database, statement, index})] : [],
  )
  return {
    summary:
      tasks.length > 0
        ? `Maintain the time-series tables of cluster ${record.name}.`
        : 'Nothing to do: every table has its chunk groups, and none has expired.',
    warnings: [
      ...tasks.flatMap(({table, problem}) => (problem === null ? [] : [`${table} could not be looked at: ${problem}`])),
      ...databases
        .filter((name) => !record.timeSeries?.databases.includes(name))
        .map(
          (name) =>
            `No schedule maintains ${name}. Run: ${commandFor(cluster, `install-plugin timeseries -d ${shellWord(name)}`)}`,
        ),
    ],
    steps: [
      ...work,
      onlyIf(
        work.length > 0 || tasks.some(({outcome}) => outcome === 'failed'),
        step('check-maintenance', 'Check that every table was maintained', {tasks}),
      ),
    ],
  }
}

function stepFor({database, table, action, starts, ends, bytes}: Task, args: TaskArgs): Step {
  const place = `${table} in ${database}`
  if (action === 'purge')
    return destructive(
      step('purge-rows', `Delete the rows of ${place} before ${ends} that lie in no chunk group`, args),
    )
  const group = `the chunk group of ${place} from ${starts} to ${ends}`
  return action === 'drop'
    ? destructive(step('drop-chunk-group', `Drop ${group} (${Math.ceil((bytes ?? 0) / 1024)} kB)`, args))
    : step('create-chunk-group', `Make ${group}`, args)
}
