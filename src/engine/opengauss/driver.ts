import {type Script, sh} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import {type Driver, overSocket, sql} from '../common/driver.js'
import type {ServerRole} from '../engine.js'
import {type NodeContext, siteDirOf, siteFile} from '../member.js'
import {walEndScript, type WalLayout} from '../node/wal-end.js'
import {literal} from '../quoting.js'
import {peersOf, serverLogDirOf, writePeers} from './configuration.js'
import {gsql, program, serverProgram} from './programs.js'
import {kernelOf} from './upgrade-scripts.js'

const WAL: WalLayout = {
  directory: 'pg_xlog',
  recordHeader: 32,
  prevOffset: 16,
  infoOffset: 24,
  termOffset: 4,
}

export const driver: Driver = {
  program,
  client: overSocket(gsql),
  serverCommand: (context, role) =>
    sh`${serverProgram(context)} -D ${context.node.dirs.data} -M ${modeOf(context, role)} ${oldKernel(context)} \
  $([ ! -e ${securityModeFile(context)} ] || echo --securitymode)`,
  isReady: (context) =>
    sh`[ -S ${`${context.node.dirs.tmp}/.s.PGSQL.${context.node.port}`} ] && ${sql(driver, context, 'SELECT 1;')} >/dev/null 2>&1`,
  logDirOf: serverLogDirOf,
  complaint:
    /\b(FATAL|PANIC): +(?!the database system is|can not accept|wait xlog)|\bLOG: +(invalid (authentication|value|connection|CIDR|IP)|could not (bind|open|create)|unrecognized|syntax|end-of-line|.* is outside the valid range|parameter .* requires)/,
  isMarkedStandby,
  walEnd: (context) => walEndScript(context.node.dirs.data, program(context, 'pg_controldata'), WAL),
  markAsStandby: (context, upstream) => sh`${demote(context)}
${setPeers(context, upstream)}`,
  markAsPrimary: (context) => sh`rm -f ${demotedFileOf(context)}; sync ${siteDirOf(context.node.dirs)}
${setPeers(context, null)}`,
  // With a higher term, the standbys refuse the old primary even if it comes back as one.
  promote: (context) => sh`term=$(${sql(driver, context, 'SELECT term FROM pg_last_xlog_replay_location();')}) &&
  ${program(context, 'gs_ctl')} failover -W -D ${context.node.dirs.data} -T $((term + 1)) >&2`,
  flushedPosition: 'pg_current_xlog_location()',
  replayedBeyond: (position) =>
    `pg_xlog_location_diff((SELECT lsn FROM pg_last_xlog_replay_location()), ${literal(position)})`,
}

/** Until the commit, the new build must behave as the old one, so that a rollback can undo all that it did. */
function oldKernel({cluster: {upgrade}}: NodeContext): (string | number)[] {
  return upgrade?.kind === 'sql' && upgrade.state !== 'committing' ? ['-u', kernelOf(upgrade.from.catalog)] : []
}

export function securityModeFile({node}: NodeContext): string {
  return siteFile(node, 'security-mode')
}

export function modeOf({node}: NodeContext, role: ServerRole): string {
  return role === 'standby' && node.cascadeOf !== null ? 'cascade_standby' : role
}

/** The control file tells of the role that a node last ran in. This tells of one that it has not yet run in. */
function demotedFileOf({node}: NodeContext): string {
  return siteFile(node, 'standby')
}

export function demote(context: NodeContext): Script {
  return sh`touch ${demotedFileOf(context)}; sync ${demotedFileOf(context)} ${siteDirOf(context.node.dirs)}`
}

/** Each promotion, also one by hand, rewrites `term_file`, and so outdates the mark. */
function isMarkedStandby(context: NodeContext): Script {
  const {data} = context.node.dirs
  const mark = demotedFileOf(context)
  return sh`{ { [ -e ${mark} ] && [ ! ${`${data}/term_file`} -nt ${mark} ]; } ||
  ! ${program(context, 'pg_controldata')} ${data} | grep -qE 'state: *(shut down|shutting down|in production|in crash recovery)$'; }`
}

export function setPeers(context: NodeContext, upstream: NodeRecord | null): Script {
  return writePeers(`${context.node.dirs.data}/postgresql.conf`, context, peersOf(context, upstream))
}
