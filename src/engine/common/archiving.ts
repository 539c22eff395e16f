/** What archiving WAL has in common on all engines. */
import {CHEAP_TRIES, failWith, waitUntil} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {sh, shellProgram, shellWord} from '../../host/shell.js'
import type {Settings} from '../../spec/types.js'
import type {Backups} from '../backing-up.js'
import {type Member, type NodeContext, replicationName} from '../member.js'
import {backupFile} from '../node/archive.js'
import {controlValue, COPY_TIMEOUT_MS} from '../node/data-directory.js'
import {outlasting} from '../node/postmaster.js'
import {literal} from '../quoting.js'
import archiveNow from './archive-now.sh'
import {type Driver, execute, sql} from './driver.js'
import {databasesOf} from './extensions.js'

/** The tools' name for the database inside a history. */
export const INSTANCE = 'db'
export const ARCHIVE_SETTINGS = [
  'archive_mode',
  'archive_command',
  'archive_timeout',
  'archive_dest',
  'archive_library',
]
/** For a copy that must neither write to the cluster's archive nor wait for its standbys. */
export const ON_ITS_OWN: Settings = {archive_mode: 'off', synchronous_standby_names: '', log_directory: 'log'}

/** `tool` is a comment to the shell. pgBackRest takes no backup unless it finds its name in the command. */
export function archiveSettings(context: NodeContext, tool: string): Settings {
  const {backup} = context.cluster
  if (!backup) return {}
  return {
    archive_mode: 'on',
    archive_command: `${shellWord(backupFile(context, 'archive'))} push %p %f # for ${tool}`,
    archive_timeout: String(backup.archiveTimeoutSeconds),
  }
}

export function restoreCommand(context: NodeContext, where: string): string {
  return `${shellWord(backupFile(context, 'archive'))} fetch %f %p ${shellWord(where)}`
}

type Shared = Pick<
  Backups,
  | 'segmentBytesOf'
  | 'hasStoppedCleanly'
  | 'askIfPrimary'
  | 'askFollowers'
  | 'archiveNow'
  | 'createRestorePoint'
  | 'readEverything'
  | 'ask'
>

/** SQL expressions that give a segment's name. */
interface SegmentNames {
  /** Ends the current one. */
  endSegment: string
  /** The one that a row of `pg_stat_replication` has flushed up to. */
  flushedSegment: string
}

export function sharedBackups(driver: Driver, {endSegment, flushedSegment}: SegmentNames): Shared {
  const readControl = async (member: Member, label: string): Promise<string | undefined> =>
    controlValue(
      await member.site.read(sh`${driver.program(member, 'pg_controldata')} ${member.node.dirs.data}`),
      label,
    )
  return {
    segmentBytesOf: async (member) => Number(await readControl(member, 'Bytes per WAL segment')),
    hasStoppedCleanly: async (member) => (await readControl(member, 'Database cluster state')) === 'shut down',
    askIfPrimary: (context) => sql(driver, context, 'SELECT NOT pg_is_in_recovery();'),
    askFollowers(context, standbys) {
      // openGauss wraps the name in words of its own.
      const names = literal(`\\m(${standbys.map(replicationName).join('|') || 'nobody'})\\M`)
      const question = `SELECT ${flushedSegment} FROM pg_stat_replication
        WHERE application_name ~ ${names} AND lower(state) = 'streaming';`
      // The position of a primary is an error on a standby.
      return sql(driver, context, `SELECT 1 WHERE ${driver.flushedPosition} IS NULL;\n${question}`)
    },
    async archiveNow(primary, timeoutMs) {
      const late = failWith(`node ${primary.node.id} has not archived its WAL after ${timeoutMs / 1000} s.`)
      const script = shellProgram(archiveNow, {
        failures_file: backupFile(primary, 'failures'),
        pushed_file: backupFile(primary, 'pushed'),
        end_segment: sql(driver, primary, `SELECT txid_current();\nSELECT ${endSegment};`),
        await_archived: waitUntil(sh`is_archived`, timeoutMs, late, CHEAP_TRIES),
      })
      await primary.site.change(script, {timeoutMs: outlasting(timeoutMs)})
    },
    createRestorePoint: (primary, name) =>
      execute(driver, primary, `SELECT pg_create_restore_point(${literal(name)});`),
    async readEverything(member) {
      const counts = `SELECT 'SELECT count(*) FROM ONLY ' || oid::regclass::text || ';' FROM pg_class
        WHERE relkind = 'r' AND relpersistence = 'p' AND oid >= 16384;`
      const results = []
      for (const database of await databasesOf(driver, member)) {
        const client = driver.client(member, database)
        // An index could answer a count without the table being read.
        const script = sh`counts=$(printf %s ${counts} | ${client})
printf '%s\n' 'SET enable_indexonlyscan = off;' "$counts" | ${client}`
        const rows = linesOf(await member.site.read(script, {timeoutMs: COPY_TIMEOUT_MS})).map(Number)
        results.push({database, tables: rows.length, rows: rows.reduce((sum, count) => sum + count, 0)})
      }
      return results
    },
    ask: (member, database, statement) =>
      member.site.read(driver.client(member, database, ''), {input: `${statement}\n;`, timeoutMs: COPY_TIMEOUT_MS}),
  }
}

/** As the tools write a pair of directories. */
export function mapping(from: string, to: string): string {
  return [from, to].map((path) => path.replaceAll('=', '\\=')).join('=')
}
