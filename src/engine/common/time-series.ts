/** Time series as plain SQL, from the files in `sql/timeseries`. */
import {readFileSync} from 'node:fs'
import {literal} from '../quoting.js'
import {regclass, type TimeSeries} from '../time-series.js'
import type {Driver} from './driver.js'

export interface Dialect {
  /** In the order in which they run. */
  files: readonly string[]
  /** What takes the place of each `/*name*\/` in them. */
  clauses: Readonly<Record<'parallel' | 'patience', string>>
}

export const SHARED_FILES = ['catalog', 'policies', 'buckets', 'aggregates', 'maintenance', 'tables']

function call(name: string, ...values: (string | boolean | undefined)[]): string {
  const text = values.map((value) => (typeof value === 'string' ? literal(value) : String(value ?? 'NULL')))
  return `SELECT timeseries_catalog.${name}(${text.join(', ')});`
}

export function plainTimeSeries(driver: Driver, {files, clauses}: Dialect): TimeSeries {
  const read = (name: string): string =>
    readFileSync(new URL(`../../sql/timeseries/${name}.sql`, import.meta.url), 'utf8')
  return {
    installSql: () =>
      files
        .map(read)
        .join('\n')
        .replace(/\/\*(parallel|patience)\*\//g, (_, name: keyof Dialect['clauses']) => clauses[name]),
    client: (context, database, sessionOptions) => driver.client(context, database, sessionOptions),
    createPolicy: (name, values, ifNotExists) =>
      call('create_policy', name, values.duration, values.chunkGroupDuration, ifNotExists),
    alterPolicy: (name, values, ifExists) =>
      call('alter_policy', name, values.duration, values.chunkGroupDuration, values.newName, ifExists),
    dropPolicies: (names, ifExists) =>
      `SELECT timeseries_catalog.drop_policies(ARRAY[${names.map(literal).join(', ')}]::text[], ${ifExists});`,
    setDefaultPolicy: (name) => call('set_default_policy', name),
    createTable: ({schema, name, timeColumn, policy}, columns, owner) =>
      call('create_table', name, columns, timeColumn, policy, schema, owner),
    convertTable: (request) =>
      `SELECT timeseries_catalog.convert_table(${regclass(request)}, ${literal(request.timeColumn)}, ${request.policy === undefined ? 'NULL' : literal(request.policy)});`,
    tables: 'timeseries_views.tables',
  }
}
