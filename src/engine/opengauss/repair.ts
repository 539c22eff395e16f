import {failure} from '../../errors.js'
import {failWith, waitUntil} from '../../host/scripts.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import {plainValue} from '../commit-wait.js'
import {isTrue, query, sql} from '../common/driver.js'
import {unwaitingCommit} from '../common/settings.js'
import {asMarked, start} from '../common/start.js'
import {chosenSettings, type Member} from '../member.js'
import {COPY_TIMEOUT_MS, enterOwnData} from '../node/data-directory.js'
import {outlasting, reload, stopScript} from '../node/postmaster.js'
import {rewindScript} from '../node/rebuilding.js'
import {walDigest} from '../node/wal-digest.js'
import {literal, parseLsn} from '../quoting.js'
import type {Repair} from '../repairing.js'
import {writePeers} from './configuration.js'
import {demote, driver, setPeers} from './driver.js'
import newBlockFileSource from './new-block-file.sh'
import {BYPASSES} from './probe.js'
import {buildCommand} from './replication.js'

const CLEAN_STOP_MS = 3000
/** The server's own limit. */
const BLOCK_FILE_TIMEOUT_MS = 600_000

/** No view says what replay waits for. */
const IS_HELD_UP = `
SELECT current_setting('recovery_min_apply_delay') <> '0' OR EXISTS (SELECT 1 FROM pg_stat_activity
  WHERE connection_info <> '' AND xact_start < now() - interval '2 seconds');`

export const repair: Repair = {
  hasFixedModes: true,
  lossySetting(cluster) {
    const bypass = Object.entries(BYPASSES).find(([name, value]) =>
      cluster.nodes.some((node) => plainValue(chosenSettings({node, cluster})[name] ?? '') === value),
    )
    return bypass?.join(' = ') ?? unwaitingCommit(cluster)
  },
  async detach(member, kept, timeoutMs) {
    const {node, cluster} = member
    const peers = kept.filter(({id}) => id !== node.id)
    await member.site.change(
      sh`${enterOwnData(member)}
${writePeers(`${node.dirs.data}/postgresql.conf`, member, peers)}
# A running server goes back to the primary that it last had, whatever its file says.
(${stopScript(member, 'fast', CLEAN_STOP_MS)}) || (${stopScript(member, 'immediate', timeoutMs)})`,
      {timeoutMs: outlasting(CLEAN_STOP_MS + timeoutMs)},
    )
    await start(driver, member, asMarked(driver, member), timeoutMs)
    // With no receiver, the server does not tell where its WAL ends: only that it has replayed all that it has read.
    const dropped = cluster.nodes.filter(({id}) => !kept.some((other) => other.id === id))
    const mentions = dropped.map(
      ({haIps, haPort}) => `setting LIKE ${literal(`%remotehost=${haIps[0]} remoteport=${haPort} %`)}`,
    )
    const settled = `SELECT lsn FROM pg_last_xlog_replay_location()
      WHERE NOT EXISTS (SELECT 1 FROM pg_settings WHERE name LIKE 'replconninfo%' AND (${['false', ...mentions].join(' OR ')}))
        AND NOT EXISTS (SELECT 1 FROM pg_stat_get_wal_receiver() WHERE peer_role = 'Primary')
        AND (SELECT read_ptr FROM local_redo_stat()) <= pg_xlog_location_diff(lsn, '0/0');`
    const script = sh`
now=
is_still() { before=$now; now=$(${sql(driver, member, settled)}); [ -n "$now" ] && [ "$now" = "$before" ] || { sleep 1; false; }; }
${waitUntil(sh`is_still`, timeoutMs, failWith(`node ${node.id} still receives or replays WAL.`))}
echo "$now"`
    const position = parseLsn(await member.site.read(script, {timeoutMs: outlasting(timeoutMs)}))
    if (position === null) throw failure('NOT_A_STANDBY', `Node ${node.id} does not say where its WAL ends.`)
    return position
  },
  awaitPosition: ({node}) =>
    Promise.reject(failure('TARGET_BEHIND', `Node ${node.id} cannot catch up from another standby.`)),
  walDigest: (member, position) => walDigest(member, 'pg_xlog', position),
  isReplayHeldUp: async (member) => (await query(driver, member, IS_HELD_UP)) === 't',
  async rewind(member, primary, keptWalDir) {
    const rewind = sh`
${setPeers(member, null)}
${demote(member)}
${buildCommand(member, member.node.dirs.data, 'incremental')}
${demote(member)}`
    await primary.site.change(newBlockFile(primary), {timeoutMs: outlasting(BLOCK_FILE_TIMEOUT_MS)})
    await member.site.change(rewindScript(member, 'pg_xlog', keptWalDir, rewind), {timeoutMs: COPY_TIMEOUT_MS})
  },
}

function newBlockFile(primary: Member): Script {
  return shellProgram(newBlockFileSource, {
    tracks_blocks: isTrue(driver, primary, `SELECT current_setting('enable_cbm_tracking') = 'on';`),
    print_control: sh`${driver.program(primary, 'pg_controldata')} ${primary.node.dirs.data}`,
    run_sql: driver.client(primary),
    reload_server: reload(primary),
  })
}
