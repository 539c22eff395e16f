import {setTimeout as sleep} from 'node:timers/promises'
import {failure, messageOf} from '../../errors.js'
import {failWith, waitUntil} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {log} from '../../state/log.js'
import {execute, sql} from '../common/driver.js'
import {unwaitingCommit} from '../common/settings.js'
import {asMarked, start} from '../common/start.js'
import {chosenSettings, type Member} from '../member.js'
import {COPY_TIMEOUT_MS, enterOwnData} from '../node/data-directory.js'
import {outlasting, stopScript} from '../node/postmaster.js'
import {rewindScript} from '../node/rebuilding.js'
import {literal, parseLsn} from '../quoting.js'
import type {Repair} from '../repairing.js'
import {writePeers} from './configuration.js'
import {demote, driver, setPeers} from './driver.js'
import {buildCommand} from './replication.js'

const CLEAN_STOP_MS = 3000
const WAKE_EVERY_MS = 1500

export const repair: Repair = {
  hasFixedModes: true,
  lossySetting: (cluster) =>
    cluster.nodes.some((node) => /^(on|true|yes|1)$/i.test(chosenSettings({node, cluster}).most_available_sync ?? ''))
      ? 'most_available_sync = on'
      : unwaitingCommit(cluster),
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
  async rewind(member, primary, keptWalDir) {
    const mend = sh`
${setPeers(member, null)}
${demote(member)}
${buildCommand(member, member.node.dirs.data, 'incremental')}
${demote(member)}`
    const script = rewindScript(member, 'pg_xlog', keptWalDir, mend)
    await wakingBlockTracker(primary, member.site.change(script, {timeoutMs: COPY_TIMEOUT_MS}))
  },
}

/**
 * Where changed blocks are tracked for backups, a rewind asks the primary to begin a new file of them. The thread that
 * does so sleeps until the next checkpoint or reload, and the rewind fails after ten minutes.
 */
async function wakingBlockTracker(primary: Member, rewinding: Promise<unknown>): Promise<void> {
  const wake = `SELECT pg_reload_conf() FROM pg_stat_activity
    WHERE state = 'active' AND query LIKE 'select * from pg_catalog.pg_cbm_rotate_file%';`
  const isOver = Promise.allSettled([rewinding]).then(() => true)
  while (!(await Promise.race([isOver, sleep(WAKE_EVERY_MS, false)])))
    await execute(driver, primary, wake).catch((error: unknown) => log('The primary was not woken', messageOf(error)))
  await rewinding
}
