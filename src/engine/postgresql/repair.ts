import {failure} from '../../errors.js'
import {failWith, waitUntil} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {execute, isTrue, query, sql} from '../common/driver.js'
import {awaitReplay} from '../common/handover.js'
import {unwaitingCommit} from '../common/settings.js'
import {asMarked, start} from '../common/start.js'
import {COPY_TIMEOUT_MS, enterOwnData} from '../node/data-directory.js'
import {PEER_ACCOUNT} from '../node/peers.js'
import {outlasting, reload} from '../node/postmaster.js'
import {rewindScript} from '../node/rebuilding.js'
import {walDigest} from '../node/wal-digest.js'
import {formatLsn, parseLsn} from '../quoting.js'
import type {Repair} from '../repairing.js'
import {copyConninfo} from './configuration.js'
import {driver, setUpstream} from './driver.js'
import {program} from './programs.js'

const REWIND_FUNCTIONS = [
  'pg_ls_dir(text, boolean, boolean)',
  'pg_stat_file(text, boolean)',
  'pg_read_binary_file(text)',
  'pg_read_binary_file(text, bigint, bigint, boolean)',
]

/** A standby that has had no receiver since it started knows the end of its WAL only once it has replayed all of it. */
const IS_DETACHED = `
SELECT current_setting('primary_conninfo') = '' AND NOT EXISTS (SELECT FROM pg_stat_activity WHERE backend_type = 'walreceiver')
  AND (pg_last_wal_receive_lsn() IS NOT NULL OR EXISTS (SELECT FROM pg_stat_activity
       WHERE backend_type = 'startup' AND wait_event = 'RecoveryRetrieveRetryInterval'));`

const IS_HELD_UP = `
SELECT NOT EXISTS (SELECT FROM pg_stat_activity WHERE backend_type = 'startup'
  AND wait_event IN ('RecoveryRetrieveRetryInterval', 'RecoveryWalStream'));`

export const repair: Repair = {
  hasFixedModes: false,
  lossySetting: unwaitingCommit,
  async detach(member, _kept, timeoutMs) {
    await member.site.change(sh`${enterOwnData(member)}
${setUpstream(member, null)}
${reload(member)}`)
    await start(driver, member, asMarked(driver, member), timeoutMs)
    const script = sh`
${waitUntil(isTrue(driver, member, IS_DETACHED), timeoutMs, failWith(`node ${member.node.id} still receives or replays WAL.`))}
${sql(driver, member, 'SELECT greatest(pg_last_wal_receive_lsn(), pg_last_wal_replay_lsn());')}`
    const position = parseLsn(await member.site.read(script, {timeoutMs: outlasting(timeoutMs)}))
    if (position === null) throw failure('NOT_A_STANDBY', `Node ${member.node.id} does not say where its WAL ends.`)
    return position
  },
  awaitPosition: (member, position, timeoutMs) =>
    awaitReplay(driver, member, `pg_last_wal_receive_lsn() >= '${formatLsn(position)}'`, timeoutMs),
  walDigest: (member, position) => walDigest(member, 'pg_wal', position),
  isReplayHeldUp: async (member) => (await query(driver, member, IS_HELD_UP)) === 't',
  async rewind(member, primary, keptWalDir) {
    // The checkpoint puts the primary's timeline where pg_rewind looks for it.
    await execute(
      driver,
      primary,
      `GRANT EXECUTE ON FUNCTION ${REWIND_FUNCTIONS.join(', ')} TO ${PEER_ACCOUNT}; CHECKPOINT;`,
      {timeoutMs: COPY_TIMEOUT_MS},
    )
    // It first finishes a crash recovery, which it cannot do on a standby.
    const mend = sh`
rm -f standby.signal
${program(member, 'pg_rewind')} -D ${member.node.dirs.data} --source-server=${copyConninfo(member, primary.node)}
: > standby.signal`
    await member.site.change(rewindScript(member, 'pg_wal', keptWalDir, mend), {timeoutMs: COPY_TIMEOUT_MS})
    // The node opens only once it has replayed beyond the primary's present position, which on an idle one takes a commit.
    await execute(driver, primary, 'SELECT txid_current();')
  },
}
