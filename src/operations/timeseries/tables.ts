import {identifier, literal} from '../../engine/quoting.js'
import {regclass, type TableName, type TableRequest} from '../../engine/time-series.js'
import {refusal} from '../../errors.js'
import {check, type Plan} from '../../plan/step.js'
import type {Database} from './database.js'

/** Null bounds mark a catch-all. */
export interface ChunkGroup {
  name: string
  starts: string | null
  ends: string | null
  bytes: number
}

/** A row of `table ls --json`. */
export interface Table {
  schema: string
  name: string
  time_column: string | null
  policy: string | null
  zone: string | null
  bytes: number
  chunk_groups: ChunkGroup[]
}

/** Without a schema of its own, a name may start with one. */
export function tableName(written: string, schema: string | undefined): TableName {
  const dot = schema === undefined ? written.indexOf('.') : -1
  return dot > 0
    ? {schema: written.slice(0, dot), name: written.slice(dot + 1)}
    : {schema: schema ?? 'public', name: written}
}

function textOf({schema, name}: TableName): string {
  return `${schema}.${name}`
}

export async function listTables(database: Database): Promise<Table[]> {
  const names = {schema: 'schemaname', table: 'tablename'}
  const [tables, groups] = await Promise.all([
    database.rows(
      {...names, column: 'timecolumn', policy: 'policyname', zone: 'timezone'},
      `${database.statements.tables} ORDER BY schemaname, tablename`,
    ),
    database.statements.installSql
      ? database.rows(
          {...names, name: 'chunkgroupname', starts: 'starts', ends: 'ends', bytes: 'bytes'},
          'timeseries_views.chunkgroups ORDER BY starts',
        )
      : [],
  ])
  return tables.map(({schema, table, column, policy, zone}) => {
    const own = groups
      .filter((group) => group.schema === schema && group.table === table)
      .map(({name, starts, ends, bytes}) => ({name: name ?? '', starts, ends, bytes: Number(bytes)}))
    const bytes = own.reduce((sum, group) => sum + group.bytes, 0)
    return {schema: schema ?? '', name: table ?? '', time_column: column, policy, zone, bytes, chunk_groups: own}
  })
}

export async function planCreateTable(
  database: Database,
  request: TableRequest,
  columns: string,
  owner: string | undefined,
): Promise<Plan> {
  const [own] = await database.rows(
    {owner: 'pg_get_userbyid(datdba)'},
    'pg_database WHERE datname = current_database()',
  )
  const chosen = owner ?? own?.owner ?? undefined
  // The columns may name types and functions of the table's schema.
  const statements = `SET LOCAL search_path = ${identifier(request.schema)}, public;\n${database.statements.createTable(request, columns, chosen)}`
  await database.rehearse(statements)
  return {
    summary: `Create the time-series table ${textOf(request)} in ${database.name}, owned by ${chosen}.`,
    steps: [check(`Create ${textOf(request)} and its first chunk groups`, () => database.change(statements))],
  }
}

export async function planConvertTable(database: Database, request: TableRequest): Promise<Plan> {
  const {convertTable} = database.statements
  if (!convertTable)
    throw refusal(
      'NOT_SUPPORTED',
      `${database.cluster.engine.title} cannot make a time-series table of another.`,
      'Create one, and copy the rows with INSERT.',
    )
  const [done] = await database.rows(
    {column: 'time_column', policy: 'policy_name'},
    `timeseries_catalog.tables WHERE relation = ${regclass(request)}`,
  )
  if (done?.column === request.timeColumn && (request.policy ?? done.policy) === done.policy)
    return {summary: `Nothing to do: ${textOf(request)} is a time-series table.`, steps: []}
  const policy = await policyFor(
    database,
    request.policy,
    `SELECT timeseries_catalog.require_convertible(${regclass(request)}, ${literal(request.timeColumn)});`,
  )
  return {
    summary: `Convert ${textOf(request)} in ${database.name} to a time-series table under the policy ${policy.name}.`,
    warnings: [
      'The table is locked while its rows are copied, and needs room twice.',
      ...lossWarning(request, policy.duration),
    ],
    steps: [check(`Copy ${textOf(request)} into chunk groups`, () => database.change(convertTable(request)))],
  }
}

export async function planSetPolicy(database: Database, table: TableName, name: string): Promise<Plan> {
  if (!database.statements.installSql)
    throw refusal(
      'NOT_SUPPORTED',
      `ptk does not know how ${database.cluster.engine.title} gives a table another policy.`,
    )
  const statement = `SELECT timeseries_catalog.set_policy(${regclass(table)}, ${literal(name)});`
  const {duration} = await policyFor(database, name, statement)
  return {
    summary: `Put ${textOf(table)} under the policy ${name}.`,
    warnings: lossWarning(table, duration),
    steps: [check(`Change the policy of ${textOf(table)}`, () => database.change(statement))],
  }
}

async function policyFor(
  database: Database,
  name: string | undefined,
  trial: string,
): Promise<{name: string | null; duration: string | null}> {
  const [policy] = await database.rows(
    {name: 'name', duration: 'CASE WHEN timeseries_catalog.seconds_in(duration) > 0 THEN duration END'},
    `timeseries_catalog.policy WHERE ${name === undefined ? 'is_default' : `name = ${literal(name)}`}`,
    trial,
  )
  if (policy) return policy
  throw refusal('POLICY_UNKNOWN', `Database ${database.name} has no policy ${name}.`)
}

function lossWarning(table: TableName, duration: string | null): string[] {
  return duration === null
    ? []
    : [`The next maintenance drops the rows of ${textOf(table)} that are older than ${duration}.`]
}
