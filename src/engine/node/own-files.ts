/** The names of what ptk and the server make in a node's directories. Nothing else there is ever deleted or moved. */
import {type Script, sh} from '../../host/shell.js'
import {chosenSettings, type NodeContext} from '../member.js'

const HEX = '[0-9a-f]'

/** Matches `Software.label`. */
const BUILD = `[0-9]*-${HEX.repeat(8)}`
export const BUILD_NAMES = [BUILD, `${BUILD}.partial`]
export const VERSIONS_NAMES = [...BUILD_NAMES, '.tls']

/** Matches `newStamp`. */
export const STAMP = '????????T??????Z'

/** In `tool_dir/ptk`, but for the record and the lock, which go last. Each service names its own. */
export const SITE_NAMES = withDrafts(
  words(`authority.pem base-copy bin boot.sh copying-to drill env half-rewound initdb-share own-files passfile promoting
    role-change security-mode services settings-before settings-found software.tar standby started-with.conf stopped`),
)

const DATA_OF_BOTH = [
  ...words(`.ptk-staging PG_VERSION base global pg_log pg_logical pg_multixact pg_notify pg_replslot pg_serial
    pg_snapshots pg_stat_tmp pg_tblspc pg_twophase backup_label backup_label.old tablespace_map tablespace_map.old
    postmaster.opts postmaster.pid recovery.done`),
  ...withDrafts(words('postgresql.conf postgresql.auto.conf pg_hba.conf pg_hba.before-ptk.conf pg_ident.conf')),
]

const POSTGRESQL_DATA = [
  ...DATA_OF_BOTH,
  ...words(`log pg_commit_ts pg_dynshmem pg_stat pg_subtrans pg_wal pg_xact pg_upgrade_output.d autoprewarm.blocks
    backup_manifest current_logfiles logrotate promote recovery.signal standby.signal`),
  ...withDrafts(['ptk.conf']),
]

const OPENGAUSS_DATA = [
  ...DATA_OF_BOTH,
  ...words(`pg_audit pg_cbm pg_clog pg_copydir pg_csnlog pg_doublewrite pg_errorinfo pg_llog pg_location pg_perf
    pg_residualfiles pg_rewind_bak pg_rewind_filemap pg_xlog undo asp_data gs_profile gs_secure_files mem_log
    sql_monitor dcf_data full_upgrade_bak standby_read standby_read_old chkpt_[0-9]* mot.ctrl
    backup_label.rewind full_backup_label backup_content.control database_map rewind_lable barrier_lsn term_file
    build_completed.start build_completed.done backup_completed.start backup_completed.done delay_ddl
    delay_ddl_recycle delay_xlog_recycle disable_conn_file disc_readonly_test finish_redo_file paxosindex
    paxosindex.backup redo.state switch.history gaussdb.state gaussdb.state.temp gs_build.pid gs_gazelle.conf
    gswlm_userinfo.cfg mot.conf pg_ctl.lock postmaster.pid.lock postport.lock pg_hba.conf.bak pg_hba.conf.lock
    pg_hba.conf.old postgresql.conf.bak postgresql.conf.guc.bak postgresql.conf.lock postgresql.conf.old
    postgresql.conf.wal postgresql.conf.wal.bak probackup_recovery.conf primary standby cascade_standby failover
    switchover switchover_timeout promote`),
  ...withDrafts(['recovery.conf']),
]

const OPENGAUSS_LOGS = words('asp_data bin ffic_log gs_obs gs_profile mem_log pg_audit pg_log pg_perf sql_monitor')

/** At the top of a data directory. */
export function databaseNames(context: NodeContext): string[] {
  return isPostgresql(context) ? POSTGRESQL_DATA : OPENGAUSS_DATA
}

/** In `log_dir/dn_ID`. */
export function logNames(context: NodeContext): string[] {
  const chosen = chosenSettings(context).log_filename?.replace(/%./g, '*')
  const serverLogs = ['postgresql-*.log', ...(chosen && /[^*]/.test(chosen) ? [chosen] : [])].flatMap((name) => [
    name,
    ...['csv', 'json'].map((format) => `${name.replace(/\.log$/, '')}.${format}`),
  ])
  return [
    ...['startup.txt', 'boot.txt', `replaced-wal-${STAMP}`, `replaced-wal-${STAMP}-agent`],
    ...(isPostgresql(context) ? serverLogs : OPENGAUSS_LOGS),
  ]
}

/** For `find`: the entries of a directory that match one of the globs. */
export function named(globs: readonly string[]): Script {
  return sh`-mindepth 1 -maxdepth 1 ${anyOf(globs)}`
}

/** For a shell program: runs `find`, with the function's arguments, on the database in the working directory. */
export function findDatabase(context: NodeContext): Script {
  return sh`find . ${named(databaseNames(context))} "$@"`
}

export function anyOf(globs: readonly string[]): Script {
  return sh`'(' ${globs.flatMap((glob, index) => (index === 0 ? ['-name', glob] : ['-o', '-name', glob]))} ')'`
}

export function deleteNamed(directory: string | Script, globs: readonly string[]): Script {
  return sh`[ ! -d ${directory} ] || find -H ${directory} ${named(globs)} -exec rm -rf --one-file-system {} +`
}

/** With the files that a write leaves if it is interrupted. */
export function withDrafts(names: readonly string[]): string[] {
  return names.flatMap((name) => [name, `${name}.tmp`, `${name}.tmp.*`])
}

function isPostgresql({cluster}: NodeContext): boolean {
  return cluster.software.engine === 'postgresql'
}

function words(text: string): string[] {
  return text.split(/\s+/)
}

/** Follows the name of a file that `putBackFoundSettings` replaced. */
export const REPLACED_SUFFIX = '.ptk-given-up'
