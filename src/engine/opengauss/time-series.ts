import {usageError} from '../../errors.js'
import {plainTimeSeries, SHARED_FILES} from '../common/time-series.js'
import {identifier, literal} from '../quoting.js'
import type {PolicyValues, TimeSeries} from '../time-series.js'
import {driver} from './driver.js'
import type {Flavour} from './flavours.js'

const plain = plainTimeSeries(driver, {
  files: ['opengauss-session', ...SHARED_FILES, 'opengauss', 'views'],
  clauses: {parallel: '', patience: ''},
})

/** Uqbar's own statements. */
const native: TimeSeries = {
  installSql: null,
  client: plain.client,
  createPolicy: (name, values, ifNotExists) =>
    `CREATE TIMESERIES POLICY ${ifNotExists ? 'IF NOT EXISTS ' : ''}${identifier(name)} WITH (${optionsOf(values)});`,
  alterPolicy(name, values, ifExists) {
    const actions = [
      optionsOf(values) && `SET (${optionsOf(values)})`,
      values.newName && `RENAME TO ${identifier(values.newName)}`,
    ]
    return actions
      .filter(Boolean)
      .map((action) => `ALTER TIMESERIES POLICY ${ifExists ? 'IF EXISTS ' : ''}${identifier(name)} ${action};`)
      .join('\n')
  },
  dropPolicies: (names, ifExists) =>
    `DROP TIMESERIES POLICY ${ifExists ? 'IF EXISTS ' : ''}${names.map(identifier).join(', ')};`,
  setDefaultPolicy: (name) => `ALTER TIMESERIES POLICY ${identifier(name)} DEFAULT;`,
  createTable({schema, name, timeColumn, policy}, columns, owner) {
    const table = `${identifier(schema)}.${identifier(name)}`
    return [
      `CREATE TIMESERIES TABLE ${table} (${withTimeMark(columns, timeColumn)})${policy === undefined ? '' : ` POLICY ${identifier(policy)}`};`,
      ...(owner === undefined ? [] : [`ALTER TABLE ${table} OWNER TO ${identifier(owner)};`]),
    ].join('\n')
  },
  convertTable: null,
  tables:
    '(SELECT schemaname, tablename, NULL::text AS timecolumn, policyname, NULL::text AS timezone FROM timeseries_views.tstable) AS native',
}

export function timeSeriesOf({capabilities}: Flavour): TimeSeries {
  return capabilities.nativeTimeSeries ? native : plain
}

function optionsOf({duration, chunkGroupDuration}: PolicyValues): string {
  return Object.entries({duration, chunkGroupDuration})
    .flatMap(([name, value]) => (value === undefined ? [] : [`${name} = ${literal(value)}`]))
    .join(', ')
}

/** The list is part of the statement here, so it must not be able to end it, or to start a command of the client. */
function withTimeMark(columns: string, timeColumn: string): string {
  let bare = columns.replace(/'[^'\\]*'|"[^"]*"/g, '.')
  while (/\([^()]*\)/.test(bare) && !/[;$'"\\]|--|\/\*/.test(bare)) bare = bare.replace(/\([^()]*\)/g, '.')
  if (/[();$'"\\]|--|\/\*/.test(bare))
    throw usageError(
      'BAD_USAGE',
      'The columns must be one list, with no semicolon, comment, dollar sign or open quote or parenthesis.',
    )
  if (/\bTSTIME\b/i.test(bare)) return columns
  const definition = /(?<=^|,)\s*("(?:[^"]|"")*"|\w+)\s+timestamp(?:tz)?(?:\s*\(\d\))?(?:\s+with(?:out)? time zone)?/gi
  const isIt = (written: string): boolean => written === identifier(timeColumn) || written.toLowerCase() === timeColumn
  const marked = columns.replace(definition, (text, written: string) => (isIt(written) ? `${text} TSTIME` : text))
  if (marked !== columns) return marked
  throw usageError('BAD_USAGE', `The columns have no "${timeColumn}" of type timestamp or timestamptz.`)
}
