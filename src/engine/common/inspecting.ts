/** The questions of a health report, with the SQL in which engines differ left open. */
import {linesOf} from '../../host/sections.js'
import type {Checking} from '../checking.js'
import type {Inspecting} from '../inspecting.js'
import type {Member} from '../member.js'
import {literal} from '../quoting.js'
import type {Driver} from './driver.js'

const QUERY_TIMEOUT_MS = 15_000
const MOST_TRANSACTIONS = 20
const MOST_TABLES = 5

export interface Dialect {
  wraparoundAge: number | null
  /** Over `pg_replication_slots`. */
  slots: {retainedBytes: string; isLost: string; where: string}
  /** Over `pg_stat_activity`: a session of a client, not a worker of the server. */
  isClient: string
  /** Over `pg_database`, and over `pg_class`. Null for a relation that has no age. */
  databaseAge: string
  tableAge: string
}

export function inspectingWith(driver: Driver, checking: Checking, dialect: Dialect): Inspecting {
  return {
    ...checking,
    wraparoundAge: dialect.wraparoundAge,
    serverLogDirOf: (context) => driver.logDirOf(context),
    dropSlotSql: (name) => `SELECT pg_drop_replication_slot(${readable(name)});`,
    endTransactionSql: ({id, isPrepared}) =>
      isPrepared ? `ROLLBACK PREPARED ${readable(id)};` : `SELECT pg_terminate_backend(${id});`,
    async vitals(member) {
      const rows = await ask(driver, member, 'postgres', vitalsQuery(dialect))
      return {
        slots: rows('slot').map(([name = '', active, bytes, lost]) => ({
          name,
          isActive: active === 'true',
          retainedBytes: Math.max(0, Number(bytes)),
          isLost: lost === 'true',
        })),
        transactions: rows('open').map(([id = '', database = '', user = '', state = '', seconds, statement = '']) => ({
          ...{id, isPrepared: state === 'prepared', database, user, state},
          ...{seconds: Math.floor(Number(seconds)), statement},
        })),
        databases: rows('database').map(([name = '', age, allows]) => ({
          name,
          age: Number(age),
          allowsConnections: allows === 'true',
        })),
      }
    },
    async oldestTables(primary, database) {
      const rows = await ask(driver, primary, database, tablesQuery(dialect))
      return rows('table').map(([name = '', age, limit]) => ({
        database,
        name,
        age: Number(age),
        freezeAge: Number(limit),
      }))
    },
  }
}

function readable(text: string): string {
  return text.includes('\\') ? literal(text) : literal(text).slice(1)
}

function vitalsQuery({slots, isClient, databaseAge}: Dialect): string {
  const since = (time: string): string => `extract(epoch FROM now() - ${time})`
  return `
${select('slot', ['slot_name', truth('active'), slots.retainedBytes, truth(slots.isLost)])}
  FROM pg_replication_slots WHERE ${slots.where} ORDER BY slot_name;
${select('open', ['pid', 'datname', 'usename', 'state', since('xact_start'), 'query'])}
  FROM pg_stat_activity WHERE xact_start IS NOT NULL AND pid <> pg_backend_pid() AND ${isClient}
  ORDER BY xact_start LIMIT ${MOST_TRANSACTIONS};
${select('open', ['gid', 'database', 'owner', "'prepared'", since('prepared'), "''"])}
  FROM pg_prepared_xacts WHERE NOT pg_is_in_recovery() ORDER BY prepared LIMIT ${MOST_TRANSACTIONS};
${select('database', ['datname', databaseAge, truth('datallowconn')])}
  FROM pg_database WHERE NOT pg_is_in_recovery() ORDER BY ${databaseAge} DESC, datname;`
}

function tablesQuery({tableAge}: Dialect): string {
  const ownLimit = `substring(array_to_string(reloptions, ',') FROM 'autovacuum_freeze_max_age=([0-9]+)')::bigint`
  return `
SELECT 'table', encode(convert_to(quote_ident(nspname) || '.' || quote_ident(relname), 'UTF8'), 'hex'), ${hex('age')}, ${hex('most')}
FROM (SELECT nspname, relname, ${tableAge} AS age, least(${ownLimit}, current_setting('autovacuum_freeze_max_age')::bigint) AS most
      FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace WHERE relkind IN ('r', 'm', 't')) AS aged
WHERE age IS NOT NULL ORDER BY age::float8 / most DESC, nspname IN ('pg_catalog', 'pg_toast', 'information_schema'), relname LIMIT ${MOST_TABLES};`
}

function truth(condition: string): string {
  return `CASE WHEN ${condition} THEN 'true' ELSE 'false' END`
}

/** The bytes as they are: a statement in another database's encoding would fail any conversion. */
function hex(column: string): string {
  return `encode(decode(replace((${column})::text, ${literal('\\')}, ${literal('\\\\')}), 'escape'), 'hex')`
}

function select(kind: string, columns: readonly string[]): string {
  return `SELECT '${kind}', ${columns.map(hex).join(', ')}`
}

async function ask(
  driver: Driver,
  member: Member,
  database: string,
  statements: string,
): Promise<(kind: string) => string[][]> {
  const output = await member.site.read(driver.client(member, database), {
    // The server must give up too, or a catalog that is locked would keep the session.
    input: `SET statement_timeout = ${QUERY_TIMEOUT_MS / 3};${statements}\n`,
    timeoutMs: QUERY_TIMEOUT_MS,
    secretOutput: true,
  })
  const rows = linesOf(output).map((line) => line.split('|'))
  return (kind) =>
    rows
      .filter(([first]) => first === kind)
      .map((row) => row.slice(1).map((cell) => Buffer.from(cell, 'hex').toString()))
}
