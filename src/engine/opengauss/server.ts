import {replaceFile} from '../../host/scripts.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import type {Secret} from '../../secret.js'
import type {Settings} from '../../spec/types.js'
import type {NodeRecord} from '../../state/record.js'
import {WATCHING_OPTIONS} from '../common/driver.js'
import {bootFunctions, lifeCycle} from '../common/start.js'
import type {Server} from '../engine.js'
import {chosenSettings, type Member, type NodeContext, siteFile} from '../member.js'
import {INITDB_TIMEOUT_MS, stageData, stagingOf} from '../node/data-directory.js'
import {passfileOf, PEER_ACCOUNT} from '../node/peers.js'
import {pulseQuery} from '../pulse.js'
import {literal} from '../quoting.js'
import askPeerSource from './ask-peer.sh'
import {blockOf} from './configuration.js'
import {driver, securityModeFile} from './driver.js'
import {COMMIT_WAIT, probe, termsOnDisk} from './probe.js'
import {gsql, program} from './programs.js'

/** The same on every node, since the name is part of each tablespace's path. */
const NODE_NAME = 'dn'
/** With the stock settings, each of the dozens of servers that gs_initdb runs asks for over 3 GB. */
const INITDB_SETTINGS: Settings = {shared_buffers: '64MB', cstore_buffers: '16MB', max_prepared_transactions: '0'}
/** These decide which files gs_initdb makes. */
const FILE_SETTINGS = ['enable_double_write', 'enable_incremental_checkpoint', 'dw_file_size', 'dw_file_num']

export const server: Server = {
  ...lifeCycle(driver),
  probe,
  initialize,
  securityModeFile,
  pulse: {
    client: (context) => driver.client(context, 'postgres', WATCHING_OPTIONS),
    query: pulseQuery({
      isStreaming: `(SELECT db_state IN ('Normal', 'Catchup') FROM pg_stat_get_stream_replications())`,
      receiverPid: '(SELECT max(receiver_pid) FROM pg_stat_get_wal_receiver())',
      flushed: driver.flushedPosition,
      // Its WAL writer flushes all that there is. With nothing left, the two differ by a page's header at most.
      isFlushDue: `pg_xlog_location_diff(pg_current_xlog_insert_location(), ${driver.flushedPosition}) > 40`,
      senders: `SELECT substring(application_name FROM '[[](.*)]') AS name, sender_pid AS pid, sync_priority AS priority,
        sender_sent_location AS sent, receiver_received_location AS received, receiver_flush_location AS reply
        FROM pg_stat_get_wal_senders() AS sender LEFT JOIN pg_stat_get_activity(NULL) AS activity ON activity.pid = sender.pid
        WHERE lower(sender.state) IN ('streaming', 'catchup')`,
      commitWait: COMMIT_WAIT,
    }),
  },
  bootFunctions: (context) => bootFunctions(driver, context, (peer) => ask(context, peer)),
}

async function initialize(member: Member, password: Secret, options: readonly string[]): Promise<void> {
  const {node, cluster} = member
  const staging = stagingOf(member)
  const share = siteFile(node, 'initdb-share')
  const sample = `${share}/postgresql.conf.sample`
  const forFiles = Object.entries(chosenSettings(member)).filter(([name]) => FILE_SETTINGS.includes(name))
  const settings = {...INITDB_SETTINGS, ...Object.fromEntries(forFiles)}
  // gs_initdb takes no settings, but it does take another folder of templates.
  const initdb = sh`
rm -rf ${share}
cp -rs ${`${node.dirs.app}/share/postgresql/.`} ${share}
${replaceFile(sample, sh`cat ${sample} && printf '\n%s' ${blockOf(settings)}`)}
cat | ${program(member, 'gs_initdb')} -D ${staging} -U ${cluster.user} --nodename=${NODE_NAME} --pwfile=/dev/stdin \
  -L ${share} --encoding=UTF8 --locale=C ${options} > /dev/null
rm -rf ${share}`
  const input = password.map((text) => `${text}\n`)
  await member.site.change(stageData(member, initdb), {input, timeoutMs: INITDB_TIMEOUT_MS})
}

function ask(context: NodeContext, peer: NodeRecord): Script {
  const {node} = context
  const me = literal(`%remotehost=${node.haIps[0]} remoteport=${node.haPort} %`)
  const listsMe = `EXISTS (SELECT 1 FROM pg_settings WHERE name LIKE 'replconninfo%' AND setting LIKE ${me})`
  const verdict = `SELECT pg_is_in_recovery(), ${listsMe}, term, lsn, pg_last_xlog_receive_location() FROM pg_last_xlog_replay_location()`
  const connection = sh`-h ${peer.haIps[0]} -p ${peer.port} -U ${PEER_ACCOUNT} -d postgres -2 -c ${verdict}`
  return shellProgram(askPeerSource, {
    passfile: passfileOf(node),
    with_question: [gsql(context, connection)],
    print_own_terms: termsOnDisk(context),
  })
}
