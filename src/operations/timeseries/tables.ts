import type {Caller, Invocation, Outcome} from '../../cluster/run.js'
import {identifier, literal} from '../../engine/quoting.js'
import {regclass, type TableName, type TableRequest} from '../../engine/time-series.js'
import {traitsOf} from '../../engine/traits.js'
import {refusal} from '../../errors.js'
import type {Database} from './database.js'
import {
  type NewTableFacts,
  planConvertTable,
  planCreateTable,
  planTablePolicy,
  tableName,
  type TablePolicy,
  type TablePolicyFacts,
} from './tables.plan.js'
import {changeDatabase, type DatabaseRequest, inspectDatabase} from './transaction.js'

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

interface NamedTable extends DatabaseRequest {
  /** `NAME` or `SCHEMA.NAME`. With `schema`, a dot is part of the name. */
  table: string
  schema?: string
}

export interface ConvertTableRequest extends NamedTable {
  timeColumn: string
  /** By default the database's default one. */
  policy?: string
}

export interface CreateTableRequest extends ConvertTableRequest {
  /** As between the parentheses of CREATE TABLE. */
  columns: string
  /** By default the database's owner. */
  owner?: string
}

export interface TablePolicyRequest extends NamedTable {
  policy: string
}

export function listTables(request: DatabaseRequest, caller: Caller): Promise<Table[]> {
  return inspectDatabase(request, caller, readTables)
}

export function createTable(request: CreateTableRequest, invocation: Invocation): Promise<Outcome> {
  const table = tableOf(request)
  return changeDatabase(request, invocation, {
    observe: (database) => observeNewTable(database, table, request),
    plan: (cluster, facts) => planCreateTable(cluster, facts, table),
  })
}

export function convertTable(request: ConvertTableRequest, invocation: Invocation): Promise<Outcome> {
  const table = tableOf(request)
  return changeDatabase(request, invocation, {
    observe: (database) => observeConversion(database, table),
    plan: (cluster, facts) => planConvertTable(cluster, facts, table),
  })
}

export function setTablePolicy(request: TablePolicyRequest, invocation: Invocation): Promise<Outcome> {
  const table = tableName(request.table, request.schema)
  return changeDatabase(request, invocation, {
    observe: (database) => observeTablePolicy(database, table, request.policy),
    plan: (cluster, facts) => planTablePolicy(cluster, facts, table),
  })
}

function tableOf({table, schema, timeColumn, policy}: ConvertTableRequest): TableRequest {
  return {...tableName(table, schema), timeColumn, policy}
}

async function readTables(database: Database): Promise<Table[]> {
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

async function observeNewTable(
  database: Database,
  table: TableRequest,
  request: CreateTableRequest,
): Promise<NewTableFacts> {
  const [own] = await database.rows(
    {owner: 'pg_get_userbyid(datdba)'},
    'pg_database WHERE datname = current_database()',
  )
  const owner = request.owner ?? own?.owner ?? undefined
  // The columns may name types and functions of the table's schema.
  const statements = `SET LOCAL search_path = ${identifier(table.schema)}, public;\n${database.statements.createTable(table, request.columns, owner)}`
  await database.rehearse(statements)
  return {database: database.name, statements, owner}
}

async function observeConversion(database: Database, table: TableRequest): Promise<TablePolicyFacts | null> {
  const statements = database.statements.convertTable?.(table)
  if (statements === undefined)
    throw refusal(
      'NOT_SUPPORTED',
      `${traitsOf(database.primary.cluster).title} cannot make a time-series table of another.`,
      'Create one, and copy the rows with INSERT.',
    )
  const [done] = await database.rows(
    {column: 'time_column', policy: 'policy_name'},
    `timeseries_catalog.tables WHERE relation = ${regclass(table)}`,
  )
  if (done?.column === table.timeColumn && (table.policy ?? done.policy) === done.policy) return null
  const trial = `SELECT timeseries_catalog.require_convertible(${regclass(table)}, ${literal(table.timeColumn)});`
  return {database: database.name, statements, policy: await policyAfter(database, table.policy, trial)}
}

async function observeTablePolicy(database: Database, table: TableName, name: string): Promise<TablePolicyFacts> {
  if (!database.statements.installSql)
    throw refusal(
      'NOT_SUPPORTED',
      `ptk does not know how ${traitsOf(database.primary.cluster).title} gives a table another policy.`,
    )
  const statements = `SELECT timeseries_catalog.set_policy(${regclass(table)}, ${literal(name)});`
  return {database: database.name, statements, policy: await policyAfter(database, name, statements)}
}

async function policyAfter(database: Database, name: string | undefined, trial: string): Promise<TablePolicy> {
  const [policy] = await database.rows(
    {name: 'name', duration: 'CASE WHEN timeseries_catalog.seconds_in(duration) > 0 THEN duration END'},
    `timeseries_catalog.policy WHERE ${name === undefined ? 'is_default' : `name = ${literal(name)}`}`,
    trial,
  )
  if (policy) return {name: policy.name ?? '', duration: policy.duration}
  throw refusal('POLICY_UNKNOWN', `Database ${database.name} has no policy ${name}.`)
}
