import {linesOf, readSections, sections} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import type {ClusterRecord} from '../../state/record.js'
import {commitWaitOf, serverCommitLevel} from '../commit-wait.js'
import {newestLog, WATCHING_OPTIONS} from '../common/driver.js'
import type {Instance} from '../engine.js'
import type {Member, NodeContext} from '../member.js'
import {idsIn} from '../node/peers.js'
import {instanceInFiles, type ProbeDialect, probeScript} from '../node/probe.js'
import {readWalEnd} from '../node/wal-end.js'
import {furthest, literal, parseLsn} from '../quoting.js'
import {STANDBY_LIMITS} from './configuration.js'
import {driver} from './driver.js'
import {versionIn} from './flavours.js'
import {program} from './programs.js'

const PROBE_TIMEOUT_MS = 10_000
/** The top bit of a WAL record's term is a flag. */
const TERM_BITS = 0x7fffffff

/** With one of these, the primary may acknowledge a commit that no standby has. */
export const BYPASSES = {most_available_sync: 'on', enable_stream_replication: 'off'}
const BYPASS = `CASE ${Object.entries(BYPASSES)
  .map(([name, value]) => `WHEN current_setting('${name}') = '${value}' THEN '${name} = ${value}'`)
  .join(' ')} END`

/** Three columns. The names come last, since they may hold the separator. */
export const COMMIT_WAIT = `${serverCommitLevel(
  `substring(pg_read_file('postgresql.conf') FROM '(?i).*' || chr(10) || '[[:blank:]]*synchronous_commit[[:blank:]=]+''?([[:alnum:]_]+)')`,
)}, ${BYPASS}, current_setting('synchronous_standby_names')`

/** Plain rows, since the early releases have no JSON functions. */
const STATE_QUERY = `
SELECT 'state', pg_is_in_recovery(), db_state, detail_information FROM pg_stat_get_stream_replications();
SELECT 'version', version();
SELECT 'position', CASE WHEN pg_is_in_recovery() THEN lsn ELSE pg_current_xlog_location() END, term
  FROM pg_last_xlog_replay_location();
SELECT 'received', pg_last_xlog_receive_location() WHERE pg_is_in_recovery();
SELECT 'wait', ${COMMIT_WAIT};
SELECT 'receiver', channel FROM pg_stat_get_wal_receiver();
SELECT 'follower', application_name FROM pg_stat_replication WHERE lower(state) IN ('streaming', 'catchup');
SELECT 'slot', slot_name FROM pg_replication_slots WHERE slot_type = 'physical';
SELECT 'limit', name, setting FROM pg_settings WHERE name IN (${Object.keys(STANDBY_LIMITS).map(literal).join(', ')});
SELECT 'end';
`

/** Prints the terms that the files hold: that of the last checkpoint's WAL record, and that of the last promotion. */
export function termsOnDisk(context: NodeContext): Script {
  const {data} = context.node.dirs
  return sh`{
  at=$(${program(context, 'pg_controldata')} ${data} | sed -n 's/^Latest checkpoint location: *//p')
  high=$((0x0\${at%/*})) low=$((0x0\${at#*/}))
  od -An -tu4 -N4 -j $(((low & 0xFFFFFF) + 4)) ${data}/pg_xlog/"$(printf '%08X%08X%08X' 1 $high $((low >> 24)))"
  ${driver.isMarkedStandby(context)} || od -An -tu4 -N4 ${`${data}/term_file`}
} 2>/dev/null`
}

/** Prints a name from postgresql.conf, and fails if that sets none. */
function written(setting: string): Script {
  return sh`sed -nE ${`s/^\\s*${setting}\\s*=\\s*'?([^'# ]*).*/\\1/p`} postgresql.conf | tail -n 1 | grep .`
}

function lastRefusal(context: NodeContext): Script {
  return sh`tail -n 2000 ${newestLog(driver, context)} 2>/dev/null | grep -aE 'crc mismatched|has already been removed' | tail -n 1`
}

function dialectFor(context: NodeContext): ProbeDialect {
  return {
    printFiles: sections({
      control: sh`${program(context, 'pg_controldata')} ${context.node.dirs.data} 2>&1`,
      terms: termsOnDisk(context),
      slot: sh`${written('application_name')} || echo "$(${written('pgxc_node_name')})"${`_${context.node.haIps[0]}_${context.node.haPort}`}`,
    }),
    isStandby: driver.isMarkedStandby(context),
    walEnd: driver.walEnd(context),
    client: driver.client(context, 'postgres', WATCHING_OPTIONS),
    stateQuery: STATE_QUERY,
    printTrouble: sh`case $1 in *'WAL segment removed'*) ${sections({refusal: lastRefusal(context)})} ;; esac`,
    tellsWalEnd: sh`case $1 in 'state|f|'* | 'state|t|Normal|'*) ;; *) false ;; esac`,
  }
}

export async function probe(member: Member): Promise<Instance> {
  const script = probeScript(member, dialectFor(member))
  return readProbe(await member.site.read(script, {timeoutMs: PROBE_TIMEOUT_MS}), member.cluster)
}

export function readProbe(output: string, cluster: ClusterRecord): Instance {
  const section = readSections(output)
  const bare = instanceInFiles(section)
  if (bare.data !== 'whole') return bare
  const rows = linesOf(section('answer')).map((line) => line.split('|'))
  const all = (kind: string): string[][] => rows.filter(([first]) => first === kind).map((row) => row.slice(1))
  const wal = readWalEnd(section('wal'))
  const fromFiles: Instance = {
    ...bare,
    generation: Math.max(1, wal?.generation ?? 0, ...linesOf(section('terms')).map((term) => Number(term) & TERM_BITS)),
    walEnd: wal?.position ?? null,
    trouble:
      section('answer')
        .split('\n')[0]
        ?.replace(/^gsql: (\(connect to V\d server\) )?/, '') ?? '',
  }
  if (all('end').length === 0) return fromFiles
  const [[isStandby, state, detail] = []] = all('state')
  const [[position, term] = []] = all('position')
  const [[level = '', bypass = '', ...names] = []] = all('wait')
  const isStreaming = state === 'Normal' || state === 'Catchup'
  const brokenBy = isStreaming ? null : breakIn(detail ?? '', section('refusal'))
  return {
    ...fromFiles,
    answering: true,
    role: isStandby === 't' ? 'standby' : 'primary',
    version: versionIn(all('version').join()),
    generation: Math.max(fromFiles.generation, Number(term) || 0),
    position: parseLsn(position),
    walEnd: furthest(parseLsn(position), fromFiles.walEnd ?? parseLsn(all('received').join())),
    commitWait: commitWaitOf(names.join('|'), level, bypass),
    streamsFromId: isStreaming ? senderIn(all('receiver').join(), cluster) : null,
    followerIds: idsIn(all('follower').map(([name = '']) => /\[(.*)\]/.exec(name)?.[1] ?? '')),
    slotIds: idsIn(all('slot').flat()),
    limits: Object.fromEntries(all('limit').map(([name = '', value]) => [name, Number(value)])),
    slotName: section('slot') || null,
    isBroken: brokenBy !== null,
    brokenBy,
    trouble: isStreaming ? '' : state === 'Need repair' ? (detail ?? '') : (state ?? ''),
  }
}

/** The server says "WAL segment removed" also of WAL that has diverged. Only its log can tell more. */
function breakIn(detail: string, refusal: string): Instance['brokenBy'] {
  if (/WAL segment removed/i.test(detail)) return refusal.includes('has already been removed') ? 'wal-gone' : 'diverged'
  if (/Timeline not matched/i.test(detail)) return 'diverged'
  return /not matched/i.test(detail) ? 'other-database' : null
}

/** A channel reads `192.0.2.12:59448<--192.0.2.11:26001`. */
function senderIn(channel: string, cluster: ClusterRecord): number | null {
  const [, address = '', port] = /<--(.+):(\d+)$/.exec(channel) ?? []
  return cluster.nodes.find((node) => node.haPort === Number(port) && node.haIps.includes(address))?.id ?? null
}
