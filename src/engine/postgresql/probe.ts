import {readSections, sections} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import type {ClusterRecord} from '../../state/record.js'
import {commitWaitOf, serverCommitLevel} from '../commit-wait.js'
import {newestLog, WATCHING_OPTIONS} from '../common/driver.js'
import {withoutLogPrefix} from '../common/start.js'
import type {Instance} from '../engine.js'
import type {Member, NodeContext} from '../member.js'
import {controlValue} from '../node/data-directory.js'
import {idsIn, PEER_ACCOUNT} from '../node/peers.js'
import {instanceInFiles, probeScript} from '../node/probe.js'
import {readWalEnd} from '../node/wal-end.js'
import {furthest, literal, parseLsn} from '../quoting.js'
import {STANDBY_LIMITS} from './configuration.js'
import {driver} from './driver.js'
import {program} from './programs.js'

const BREAKS = [
  ['other-database', /identifier differs/],
  ['diverged', /forked off|not in this server/],
  ['wal-gone', /has already been removed|can no longer access replication slot/],
] as const
const PROBE_TIMEOUT_MS = 8000

export const COMMIT_LEVEL = serverCommitLevel(
  `(SELECT setting FROM pg_file_settings WHERE lower(name) = 'synchronous_commit' ORDER BY seqno DESC LIMIT 1)`,
)

/** The server tells its standbys apart by their names alone, and a copy of a node may have kept its name. */
export const IMPOSTOR = `(SELECT 'application_name = ' || min(application_name) || ' on a follower that is no member'
  FROM pg_stat_replication WHERE sync_priority > 0 AND application_name ~* '^dn_[0-9]+$' AND usename <> ${literal(PEER_ACCOUNT)})`

const STATE_QUERY = `
SELECT json_build_object(
  'standby', pg_is_in_recovery(),
  'version', split_part(current_setting('server_version'), ' ', 1),
  'position', CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() ELSE pg_current_wal_flush_lsn() END,
  'received', CASE WHEN pg_is_in_recovery() THEN pg_last_wal_receive_lsn() END,
  'names', current_setting('synchronous_standby_names'),
  'level', ${COMMIT_LEVEL},
  'impostor', ${IMPOSTOR},
  'conninfo', current_setting('primary_conninfo'),
  'slot', current_setting('primary_slot_name'),
  'sender', (SELECT format('host=%s port=%s', sender_host, sender_port) FROM pg_stat_wal_receiver WHERE status = 'streaming'),
  'paused', EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'RecoveryPause'),
  'followers', ARRAY(SELECT application_name FROM pg_stat_replication WHERE state IN ('streaming', 'catchup')),
  'slots', ARRAY(SELECT slot_name FROM pg_replication_slots WHERE slot_type = 'physical'),
  'limits', (SELECT json_object_agg(name, current_setting(name)::int)
             FROM unnest(ARRAY[${Object.keys(STANDBY_LIMITS).map(literal).join(', ')}]) AS name));`

interface Answer {
  standby: boolean
  version: string
  position: string | null
  received: string | null
  names: string
  level: string
  impostor: string | null
  conninfo: string
  slot: string
  sender: string | null
  paused: boolean
  followers: string[]
  slots: string[]
  limits: Record<string, number>
}

/** The lines in which a standby says why it does not stream. */
export function streamingTrouble(context: NodeContext): Script {
  return sh`tail -n 20 ${newestLog(driver, context)} 2>/dev/null | grep -E 'FATAL|PANIC|forked off|not in this server' | tail -n 1`
}

export async function probe(member: Member): Promise<Instance> {
  const script = probeScript(member, {
    printFiles: sections({
      control: sh`${program(member, 'pg_controldata')} . 2>&1`,
      // A standby's control file can lag far behind the timeline that it has received.
      segment: sh`for last in pg_wal/????????????????????????; do :; done; echo "\${last##*/}"`,
      conninfo: sh`grep '^primary_conninfo' postgresql.auto.conf | tail -n 1`,
    }),
    isStandby: driver.isMarkedStandby(member),
    walEnd: driver.walEnd(member),
    client: driver.client(member, 'postgres', WATCHING_OPTIONS),
    stateQuery: STATE_QUERY,
    printTrouble: sh`case $1 in *'"standby" : true'*'"sender" : null'*) ${sections({trouble: streamingTrouble(member)})} ;; esac`,
    tellsWalEnd: sh`case $1 in *'"standby" : false'* | *'"sender" : "'*) ;; *) false ;; esac`,
  })
  return readProbe(await member.site.read(script, {timeoutMs: PROBE_TIMEOUT_MS}), member.cluster)
}

export function readProbe(output: string, cluster: ClusterRecord): Instance {
  const section = readSections(output)
  const bare = instanceInFiles(section)
  if (bare.data !== 'whole') return bare
  const control = (label: string): string => controlValue(section('control'), label)
  const fromFiles: Instance = {
    ...bare,
    generation: Math.max(
      Number(control("Latest checkpoint's TimeLineID")),
      Number(control("Min recovery ending loc's timeline")),
      Number.parseInt(section('segment').slice(0, 8), 16) || 0,
    ),
    walEnd: readWalEnd(section('wal'))?.position ?? null,
    sourceId: sourceIn(section('conninfo'), cluster),
    trouble: section('answer').replace(/^psql: error: (connection to server .*? failed: )?/, ''),
  }
  if (!section('answer').startsWith('{')) return fromFiles
  const answer = JSON.parse(section('answer')) as Answer
  const brokenBy = BREAKS.find(([, pattern]) => pattern.test(section('trouble')))?.[0] ?? null
  return {
    ...fromFiles,
    answering: true,
    role: answer.standby ? 'standby' : 'primary',
    version: answer.version,
    position: parseLsn(answer.position),
    walEnd: furthest(parseLsn(answer.position), fromFiles.walEnd ?? parseLsn(answer.received)),
    commitWait: commitWaitOf(answer.names, answer.level, answer.impostor ?? ''),
    sourceId: sourceIn(answer.conninfo, cluster),
    streamsFromId: sourceIn(answer.sender ?? '', cluster),
    followerIds: idsIn(answer.followers),
    slotIds: idsIn(answer.slots),
    slotName: answer.slot || null,
    isBroken: brokenBy !== null,
    brokenBy,
    limits: answer.limits,
    trouble: withoutLogPrefix(section('trouble')) || (answer.paused ? 'it receives WAL, but its replay is paused' : ''),
  }
}

function sourceIn(conninfo: string, cluster: ClusterRecord): number | null {
  const value = (key: string): string => new RegExp(`\\b${key}='*([^\\s']+)`).exec(conninfo)?.[1] ?? ''
  const [host, port] = [value('host'), Number(value('port') || 5432)]
  return cluster.nodes.find((node) => node.port === port && [node.host, ...node.haIps].includes(host))?.id ?? null
}
