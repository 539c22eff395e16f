/** Retention policies. The server holds their rules, so each change is tried first and then rolled back. */
import type {PolicyValues} from '../../engine/time-series.js'
import {usageError} from '../../errors.js'
import {allOrNothing, onlyIf, type Plan} from '../../plan/step.js'
import {type Database, isTrue} from './database.js'

/** A row of `policy ls --json`. */
export interface Policy {
  name: string
  duration: string
  chunk_group_duration: string
  default: boolean
}

/** `after` is SQL whose effect is wanted, and which is then undone. */
export async function listPolicies(database: Database, after?: string): Promise<Policy[]> {
  const rows = await database.rows(
    {name: 'policyname', duration: 'duration', width: 'chunkgroupduration', isDefault: '"default"'},
    'timeseries_views.policies',
    after,
  )
  return rows.map((row) => ({
    name: row.name ?? '',
    duration: row.duration ?? '',
    chunk_group_duration: row.width ?? '',
    default: isTrue(row.isDefault),
  }))
}

export interface PolicyPlan extends Plan {
  differences: string[]
}

export async function planPolicyChange(database: Database, summary: string, statements: string): Promise<PolicyPlan> {
  const [before, after] = [await listPolicies(database), await listPolicies(database, statements)]
  const textOf = (policy: Policy): string =>
    `policy ${policy.name} in ${database.name}: ${policy.duration === '00:00:00' ? 'for ever' : policy.duration}, in chunk groups of ${policy.chunk_group_duration}${policy.default ? ', the default' : ''}`
  const [was, will] = [before.map(textOf), after.map(textOf)]
  const differences = [
    ...was.filter((line) => !will.includes(line)).map((line) => `- ${line}`),
    ...will.filter((line) => !was.includes(line)).map((line) => `+ ${line}`),
  ]
  return {
    summary:
      differences.length > 0 ? [summary, ...differences].join('\n  ') : 'Nothing to do: the policies are as asked.',
    differences,
    warnings: differences.length > 0 ? await lossWarnings(database, statements) : [],
    steps: [
      onlyIf(
        differences.length > 0,
        allOrNothing(`Change the policies of ${database.name}`, () => database.change(statements)),
      ),
    ],
  }
}

async function lossWarnings(database: Database, statements: string): Promise<string[]> {
  if (!database.statements.installSql) return []
  const columns = {
    table: 'timeseries_catalog.name_of(relation)',
    seconds: 'timeseries_catalog.seconds_in(duration)',
    duration: 'duration',
  }
  const [before, after] = [
    await database.rows(columns, 'timeseries_catalog.tables'),
    await database.rows(columns, 'timeseries_catalog.tables', statements),
  ]
  const reach = (row: {seconds: string | null} | undefined): number => Number(row?.seconds) || Infinity
  return after
    .filter((row) => reach(row) < reach(before.find(({table}) => table === row.table)))
    .map(({table, duration}) => `The next maintenance drops the rows of ${table} that are older than ${duration}.`)
}

export function planCreatePolicy(
  database: Database,
  name: string,
  values: PolicyValues,
  ifNotExists: boolean,
): Promise<Plan> {
  return planPolicyChange(
    database,
    `Create the policy ${name}.`,
    database.statements.createPolicy(name, values, ifNotExists),
  )
}

export function planAlterPolicy(
  database: Database,
  name: string,
  values: PolicyValues & {newName?: string},
  ifExists: boolean,
): Promise<Plan> {
  if (Object.values(values).every((value) => value === undefined))
    throw usageError('BAD_USAGE', 'Nothing is to be changed.', 'Give --duration, --chunk-group-duration or --rename.')
  return planPolicyChange(
    database,
    `Change the policy ${name}.`,
    database.statements.alterPolicy(name, values, ifExists),
  )
}

export async function planDropPolicies(database: Database, names: readonly string[], ifExists: boolean): Promise<Plan> {
  const plan = await planPolicyChange(
    database,
    `Drop ${names.join(', ')}.`,
    database.statements.dropPolicies(names, ifExists),
  )
  const known = (await listPolicies(database)).map(({name}) => name)
  return {...plan, warnings: names.filter((name) => !known.includes(name)).map((name) => `There is no policy ${name}.`)}
}

export function planDefaultPolicy(database: Database, name: string): Promise<Plan> {
  return planPolicyChange(
    database,
    `Make ${name} the policy of new tables.`,
    database.statements.setDefaultPolicy(name),
  )
}
