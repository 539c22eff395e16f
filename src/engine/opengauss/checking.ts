import {sh} from '../../host/shell.js'
import type {Checking} from '../checking.js'
import {checkingWith} from '../common/checking.js'
import {passfileOf, PEER_ACCOUNT} from '../node/peers.js'
import {driver} from './driver.js'
import {gsql, serverProgram} from './programs.js'

/** The view puts `sender_sent_location` in the place of a position that the follower has not reported yet. */
const WAL_END = 'CASE WHEN pg_is_in_recovery() THEN sender_sent_location ELSE pg_current_xlog_location() END'

export const checking: Checking = checkingWith(driver, {
  files: {
    client: 'gsql',
    configuration: ['postgresql.conf', 'pg_hba.conf'],
    privateTls: ['server.key', 'server.crt', 'server.key.cipher', 'server.key.rand'],
  },
  server: (context) => serverProgram(context),
  // A stream is admitted by its address. This is the login with which a former primary asks the others at boot.
  login: (context, peer) =>
    sh`cut -d : -f 5 ${passfileOf(context.node)} |
  ${gsql(context, sh`-h ${peer.haIps[0]} -p ${peer.port} -U ${PEER_ACCOUNT} -d postgres -2 -c 'SELECT 1'`)}`,
  // A login by password commits, and so waits while the primary has no standby. There is no such account.
  connect: (context, peer) =>
    gsql(context, sh`-h ${peer.haIps[0]} -p ${peer.port} -U ptk_probe -d postgres -W none -c 'SELECT 1'`),
  waitsQuery: `
SELECT 'commit', sessionid, query_id FROM pg_thread_wait_status WHERE wait_status = 'wait wal sync' ORDER BY query_id LIMIT 500;
SELECT 'stream', substring(application_name FROM 'dn_[0-9]+'),
    pg_xlog_location_diff(sender_sent_location, receiver_flush_location) > 0, receiver_flush_location
  FROM pg_stat_replication
  WHERE lower(state) IN ('streaming', 'catchup') AND pg_xlog_location_diff(${WAL_END}, receiver_flush_location) > 0;
SELECT 'paused' WHERE CASE WHEN pg_is_in_recovery() THEN pg_is_xlog_replay_paused() END;`,
  hbaErrorQuery: null,
  unlockSql: `ALTER ROLE ${PEER_ACCOUNT} ACCOUNT UNLOCK;`,
  resumeReplaySql: 'SELECT pg_xlog_replay_resume();',
})
