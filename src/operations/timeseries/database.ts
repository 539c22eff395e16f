/** One database of a cluster, reached on its primary. */
import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {engineNamed} from '../../engine/index.js'
import type {Member} from '../../engine/member.js'
import {literal} from '../../engine/quoting.js'
import type {TimeSeries} from '../../engine/time-series.js'
import {asRefusal, failure, PtkError, refusal} from '../../errors.js'
import type {RunResult} from '../../host/host.js'
import {linesOf} from '../../host/sections.js'
import {shellWord} from '../../host/shell.js'
import {SESSION_OPTIONS} from '../../services/time-series/schedule.js'
import {TIME_SERIES_SITE} from '../../services/time-series/site.js'

const FORMAT_VERSION = 1
const LONGEST_STATEMENT_MS = 24 * 3_600_000

export type Row<Key extends string> = Record<Key, string | null>

export async function databaseNames(registry: Registry, cluster: Observation): Promise<string[]> {
  return (await registry.engine.accounts.existing(registry.connect(requirePrimary(cluster)))).databases
}

export function requireDatabases(cluster: Observation, wanted: readonly string[], existing: readonly string[]): void {
  const unknown = wanted.find((name) => !existing.includes(name))
  if (unknown === undefined) return
  throw refusal(
    'DATABASE_UNKNOWN',
    `Cluster ${cluster.record.name} has no database ${unknown}.`,
    `It has ${existing.join(', ')}.`,
  )
}

/** It need not have the plugin yet. */
export async function reachDatabase(registry: Registry, cluster: Observation, name: string): Promise<Database> {
  requireDatabases(cluster, [name], await databaseNames(registry, cluster))
  return new Database(registry.connect(requirePrimary(cluster)), name)
}

export async function openDatabase(registry: Registry, cluster: Observation, name: string): Promise<Database> {
  const database = await reachDatabase(registry, cluster, name)
  if (!database.statements.installSql || (await database.digest()) !== null) return database
  const hint = `Run: ${commandFor(cluster, `install-plugin timeseries -d ${shellWord(name)}`)}`
  throw refusal('PLUGIN_MISSING', `Database ${name} does not have the timeseries plugin.`, hint)
}

export function openToChange(registry: Registry, cluster: Observation, name: string): Promise<Database> {
  requireSettled(cluster, ({kind}) => kind === 'binaries')
  return openDatabase(registry, cluster, name)
}

export class Database {
  readonly statements: TimeSeries

  constructor(
    readonly primary: Member,
    readonly name: string,
  ) {
    this.statements = engineNamed(primary.cluster.software.engine).timeSeries
  }

  /** Of the SQL that was installed, or null if none was. */
  async digest(): Promise<string | null> {
    const [schema] = await this.rows(
      {isOurs: `nspowner = (SELECT usesysid FROM pg_user WHERE usename = ${literal(this.primary.cluster.user)})`},
      "pg_namespace WHERE nspname = 'timeseries_catalog'",
    )
    if (!schema) return null
    // The superuser is about to call the functions in it.
    if (!isTrue(schema.isOurs))
      throw refusal(
        'SCHEMA_TAKEN',
        `In database ${this.name}, the schema timeseries_catalog is not the superuser's.`,
        'Rename it or drop it.',
      )
    const [format] = await this.rows({version: 'version', digest: 'digest'}, 'timeseries_catalog.catalog_format')
    if (Number(format?.version) <= FORMAT_VERSION) return format?.digest ?? ''
    throw refusal(
      'STATE_TOO_NEW',
      `The time-series catalog of ${this.name} has format ${format?.version}, from a newer ptk.`,
      'Upgrade ptk.',
    )
  }

  /** Reads in a transaction that is rolled back, after `before` if that is given. In hexadecimal, since a name may hold anything. */
  async rows<Key extends string>(columns: Record<Key, string>, from: string, before: string = ''): Promise<Row<Key>[]> {
    const cells = Object.values<string>(columns).map(
      (column) => `'x' || coalesce(encode(convert_to((${column})::text, 'UTF8'), 'hex'), '-')`,
    )
    const output = await this.#trial(`\\o /dev/null\n${before}\n\\o\nSELECT ${cells.join(', ')} FROM ${from};`)
    const decoded = (cell: string = 'x-'): string | null =>
      cell === 'x-' ? null : Buffer.from(cell.slice(1), 'hex').toString()
    return linesOf(output).map((line) => {
      const values = line.split('|')
      return Object.fromEntries(Object.keys(columns).map((key, index) => [key, decoded(values[index])])) as Row<Key>
    })
  }

  /** Refuses with the server's own words if these would fail. */
  async rehearse(statements: string): Promise<void> {
    await this.#trial(statements)
  }

  /** In one transaction, which the synchronous standbys confirm. */
  async change(statements: string): Promise<void> {
    await this.send(`START TRANSACTION;\n${statements}\nCOMMIT;`)
  }

  send(input: string): Promise<string> {
    const client = this.statements.client(this.primary, this.name, SESSION_OPTIONS)
    const {site} = this.primary
    return (site.isLocked ? site : site.inner(TIME_SERIES_SITE)).change(client, {
      input,
      timeoutMs: LONGEST_STATEMENT_MS,
      explain,
    })
  }

  async #trial(statements: string): Promise<string> {
    const client = this.statements.client(this.primary, this.name, SESSION_OPTIONS)
    try {
      return await this.primary.site.read(client, {
        input: `START TRANSACTION;\n${statements}\nROLLBACK;`,
        timeoutMs: LONGEST_STATEMENT_MS,
        explain,
      })
    } catch (error) {
      throw error instanceof PtkError && error.code === 'SQL_REFUSED' ? asRefusal(error) : error
    }
  }
}

export function isTrue(cell: string | null | undefined): boolean {
  return cell === 'true' || cell === 't'
}

function explain({stderr}: RunResult): PtkError | undefined {
  const part = (label: string): string | undefined => new RegExp(`\\b${label}: +(.*)`).exec(stderr)?.[1]
  const said = part('ERROR')
  if (said === undefined) return undefined
  return failure(
    'SQL_REFUSED',
    [`The server says: ${said.replace(/\.?$/, '.')}`, part('DETAIL')].filter(Boolean).join(' '),
    part('HINT'),
  )
}
