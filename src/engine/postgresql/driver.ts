import {replaceFile, withoutLines} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import {type Driver, overSocket, sql} from '../common/driver.js'
import {logDirOf, type NodeContext} from '../member.js'
import {walEndScript, type WalLayout} from '../node/wal-end.js'
import {literal} from '../quoting.js'
import {upstreamText} from './configuration.js'
import {program, psql} from './programs.js'

/** The session watches for half a second, which costs the server less than a new client for each look. */
const PROMOTE = `SELECT pg_promote(false) WHERE pg_is_in_recovery();
SELECT FROM generate_series(1, 100) WHERE CASE WHEN pg_is_in_recovery() THEN pg_sleep(0.005) IS NULL END;`

const WAL: WalLayout = {directory: 'pg_wal', recordHeader: 24, prevOffset: 8, infoOffset: 16, termOffset: null}

export const driver: Driver = {
  program,
  client: overSocket(psql),
  serverCommand: (context) => sh`${program(context, 'postgres')} -D ${context.node.dirs.data}`,
  isReady:
    () => sh`{ read -r owner; for line in 2 3 4 5 6 7 8; do read -r status; done; } 2>/dev/null < postmaster.pid &&
    [ "$owner" = "$pid" ] && [ "$status" = ready ]`,
  logDirOf: ({node}) => logDirOf(node),
  complaint:
    /\b(FATAL|PANIC): +(?!the database system is)|\bLOG: +(invalid (?!record|magic|resource)|could not|unrecognized|syntax|end-of-line|.* is outside the valid range|parameter .* requires)/,
  isMarkedStandby: (context) => sh`[ -e ${signalFileOf(context)} ]`,
  walEnd: (context) => walEndScript(context.node.dirs.data, program(context, 'pg_controldata'), WAL),
  markAsStandby: (context, upstream) => sh`: > ${signalFileOf(context)}
${setUpstream(context, upstream)}`,
  markAsPrimary: (context) => sh`rm -f ${signalFileOf(context)}; sync ${context.node.dirs.data}`,
  promote: (context) => sh`${sql(driver, context, PROMOTE)} > /dev/null`,
  flushedPosition: 'pg_current_wal_flush_lsn()',
  replayedBeyond: (position) => `pg_wal_lsn_diff(pg_last_wal_replay_lsn(), ${literal(position)})`,
}

function signalFileOf({node}: NodeContext): string {
  return `${node.dirs.data}/standby.signal`
}

/** Takes effect at the next reload or start. It edits the file, since `ALTER SYSTEM` needs a running server. */
export function setUpstream(context: NodeContext, upstream: NodeRecord | null): Script {
  const file = `${context.node.dirs.data}/postgresql.auto.conf`
  const others = withoutLines(['-E', '^primary_(conninfo|slot_name)\\b'], file)
  return replaceFile(file, sh`${others} && printf %s ${upstreamText(context, upstream)}`)
}
