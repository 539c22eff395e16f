/** Finds the tables whose rows no standby has. */
import {HEADING_FUNCTION, linesOf, readSections} from '../../host/sections.js'
import {lines, sh, shellProgram} from '../../host/shell.js'
import type {UnloggedTables} from '../checking.js'
import type {Member} from '../member.js'
import {type Driver, sql} from './driver.js'
import source from './unlogged.sh'

const SECONDS = 5
/** The script has a part for each, and must fit in one argument. */
const MOST_DATABASES = 60
const MOST_NAMES = 10

const hex = (text: string): string => `encode(convert_to(${text}, 'UTF8'), 'hex')`
const DATABASES = `SELECT ${hex('datname')} FROM pg_database WHERE datallowconn ORDER BY datname LIMIT ${MOST_DATABASES + 1};`
/** The oids below 16384 are the engine's own. */
const TABLES = `SET statement_timeout = ${1000 * SECONDS};
SELECT count(*) OVER (), ${hex(`quote_ident(current_database()) || '.' || quote_ident(nspname) || '.' || quote_ident(relname)`)}
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relpersistence = 'u' AND relkind = 'r' AND c.oid >= 16384 ORDER BY nspname, relname LIMIT ${MOST_NAMES};`

function decoded(text: string): string {
  return Buffer.from(text, 'hex').toString()
}

export async function unloggedTables(driver: Driver, member: Member): Promise<UnloggedTables> {
  const listed = await member.site.read(sql(driver, member, DATABASES), {timeoutMs: 1000 * SECONDS})
  const databases = linesOf(listed).map(decoded)
  const asks = databases.slice(0, MOST_DATABASES).map((name) => sh`ask ${driver.client(member, name)}`)
  const script = shellProgram(source, {
    query: TABLES,
    seconds: SECONDS,
    heading: HEADING_FUNCTION,
    ask_each: lines(asks),
  })
  const section = readSections(await member.site.read(script, {timeoutMs: 2000 * SECONDS}))
  const perDatabase = section('tables')
    .split('next')
    .map((rows) => linesOf(rows).map((row) => row.split('|')))
  return {
    names: perDatabase.flatMap((rows) => rows.map(([, name = '']) => decoded(name))).slice(0, MOST_NAMES),
    count: perDatabase.reduce((sum, rows) => sum + Number(rows[0]?.[0] ?? 0), 0),
    isComplete: section('end') !== '' && databases.length <= MOST_DATABASES,
  }
}
