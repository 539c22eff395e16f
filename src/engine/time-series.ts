/** The part of the Engine interface for retention policies and time-series tables. */
import type {Script} from '../host/shell.js'
import type {NodeContext} from './member.js'
import {identifier, literal} from './quoting.js'

export interface PolicyValues {
  duration?: string
  chunkGroupDuration?: string
}

export interface TableName {
  schema: string
  name: string
}

export interface TableRequest extends TableName {
  timeColumn: string
  /** By default the database's default one. */
  policy?: string
}

/** Each gives SQL. */
export interface TimeSeries {
  /** Makes the catalog and the functions. Null where the server has its own, and also drops expired rows by itself. */
  installSql: (() => string) | null
  client: (context: NodeContext, database: string, sessionOptions: string) => Script
  createPolicy(name: string, values: PolicyValues, ifNotExists: boolean): string
  alterPolicy(name: string, values: PolicyValues & {newName?: string}, ifExists: boolean): string
  dropPolicies(names: readonly string[], ifExists: boolean): string
  setDefaultPolicy(name: string): string
  createTable(request: TableRequest, columns: string, owner: string | undefined): string
  /** Null where a table cannot become one. */
  convertTable: ((request: TableRequest) => string) | null
  /** What follows FROM for rows with `schemaname`, `tablename`, `timecolumn`, `policyname` and `timezone`. */
  tables: string
}

export function regclass({schema, name}: TableName): string {
  return `${literal(`${identifier(schema)}.${identifier(name)}`)}::regclass`
}
