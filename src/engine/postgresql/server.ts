import {type Script, sh} from '../../host/shell.js'
import type {Secret} from '../../secret.js'
import type {NodeRecord} from '../../state/record.js'
import {WATCHING_OPTIONS} from '../common/driver.js'
import {bootFunctions, lifeCycle} from '../common/start.js'
import type {Server} from '../engine.js'
import type {Member, NodeContext} from '../member.js'
import {INITDB_TIMEOUT_MS, stageData, stagingOf} from '../node/data-directory.js'
import {pulseQuery} from '../pulse.js'
import {literal} from '../quoting.js'
import {PASSWORD_METHOD, peerConninfo, SETTINGS_FILE} from './configuration.js'
import {driver} from './driver.js'
import {COMMIT_LEVEL, IMPOSTOR, probe} from './probe.js'
import {program, psql} from './programs.js'

export const server: Server = {
  ...lifeCycle(driver),
  probe,
  initialize,
  securityModeFile: null,
  pulse: {
    client: (context) => driver.client(context, 'postgres', WATCHING_OPTIONS),
    query: pulseQuery({
      isStreaming: `EXISTS (SELECT FROM pg_stat_wal_receiver WHERE status = 'streaming')`,
      receiverPid: '(SELECT pid FROM pg_stat_wal_receiver)',
      flushed: driver.flushedPosition,
      // The WAL of an open transaction may rightly stay in memory, so somebody must be waiting for the disk.
      isFlushDue: `EXISTS (SELECT FROM pg_stat_activity WHERE lower(wait_event) IN ('walwrite', 'walsync'))`,
      senders: `SELECT application_name AS name, pid, sync_priority AS priority, sent_lsn AS sent, write_lsn AS received,
        extract(epoch FROM reply_time) AS reply FROM pg_stat_replication WHERE state IN ('streaming', 'catchup')`,
      commitWait: `${COMMIT_LEVEL}, ${IMPOSTOR}, current_setting('synchronous_standby_names')`,
    }),
  },
  bootFunctions: (context) => bootFunctions(driver, context, (peer) => ask(context, peer)),
}

async function initialize(member: Member, password: Secret, options: readonly string[]): Promise<void> {
  const staging = stagingOf(member)
  // The pipe from `cat` is ours to open by name, where the one that we were given may be root's.
  const initdb = sh`
cat | ${program(member, 'initdb')} -D ${staging} -U ${member.cluster.user} --pwfile=/dev/stdin --data-checksums \
  --auth-local=peer --auth-host=${PASSWORD_METHOD} --encoding=UTF8 --locale=C ${options} > /dev/null
printf '\n%s\n' ${`include_if_exists = '${SETTINGS_FILE}'`} >> ${`${staging}/postgresql.conf`}
sync ${`${staging}/postgresql.conf`}`
  const input = password.map((text) => `${text}\n`)
  await member.site.change(stageData(member, initdb), {input, timeoutMs: INITDB_TIMEOUT_MS})
}

function ask(context: NodeContext, peer: NodeRecord): Script {
  const {node} = context
  const follows = `starts_with(current_setting('primary_conninfo'), ${literal(`host=${node.haIps[0]} port=${node.port} `)})`
  const verdict = `SELECT CASE WHEN NOT pg_is_in_recovery() THEN 'primary' WHEN ${follows} THEN 'mine' END;
    SELECT 'replaying' WHERE ${follows} AND pg_is_in_recovery() AND pg_last_wal_receive_lsn() IS NULL;`
  const client = (conninfo: string): Script => sh`timeout 10 ${psql(context, sh`-d ${conninfo}`)}`
  // Only the replication protocol tells this account which timeline a standby is on.
  return sh`printf '%s\n' ${verdict} | ${client(peerConninfo(context, peer))} &&
  ${client(`${peerConninfo(context, peer)} replication=true`)} -c IDENTIFY_SYSTEM | {
  IFS='|' read -r system timeline position rest &&
    ${program(context, 'pg_controldata')} ${node.dirs.data} | grep -q "identifier: *$system$" && echo "has $timeline $position"
}`
}
