import {sh} from '../../host/shell.js'
import type {Checking} from '../checking.js'
import {checkingWith} from '../common/checking.js'
import {peerConninfo, SETTINGS_FILE} from './configuration.js'
import {driver} from './driver.js'
import {program, programs, psql} from './programs.js'

const WAL_END = 'CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() ELSE pg_current_wal_flush_lsn() END'

export const checking: Checking = checkingWith(driver, {
  files: {
    client: programs.client,
    configuration: ['postgresql.conf', SETTINGS_FILE, 'pg_hba.conf'],
    privateTls: ['server.key'],
  },
  server: (context) => program(context, 'postgres'),
  // Under another name, so that nothing takes it for the node's stream.
  login: (context, peer) =>
    psql(context, sh`-d ${`${peerConninfo(context, peer)} application_name=ptk replication=true`} -c IDENTIFY_SYSTEM`),
  waitsQuery: `
SELECT 'commit', pid, backend_xid, query_start FROM pg_stat_activity WHERE wait_event = 'SyncRep' ORDER BY query_start LIMIT 500;
SELECT 'stream', application_name, sent_lsn > flush_lsn, flush_lsn FROM pg_stat_replication
  WHERE state IN ('streaming', 'catchup') AND flush_lsn < ${WAL_END};
SELECT 'paused' WHERE CASE WHEN pg_is_in_recovery() THEN pg_is_wal_replay_paused() END;`,
  // A line that can never match is reported too, but is no obstacle to a start.
  hbaErrorQuery: `SELECT line_number || ': ' || error FROM pg_hba_file_rules WHERE error NOT LIKE '%cannot match%' LIMIT 1;`,
  unlockSql: null,
  resumeReplaySql: 'SELECT pg_wal_replay_resume();',
})
