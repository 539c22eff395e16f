/** Moving the primary's role from one node to another. */
import {failure} from '../../errors.js'
import {failWith, waitUntil} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import {controlValue, enterOwnData} from '../common/data-directory.js'
import {IS_ALIVE, isRunning, outlasting, signalStop, stopScript} from '../common/postmaster.js'
import {literal, parseLsn} from '../common/quoting.js'
import type {HandoverOptions} from '../engine.js'
import {type Member, nameOf, type Placed} from '../member.js'
import {promotingFileOf} from './probe.js'
import {change, isTrue, program, sql} from './programs.js'
import {markAsStandby, start} from './server.js'

const KILL_TIMEOUT_MS = 30_000
/** One look at the control file for this many at the process. */
const TRIES_PER_CONTROL_CHECK = 10
const IS_PRIMARY = 'SELECT NOT pg_is_in_recovery();'

export async function catchUp(primary: Member, target: Member, timeoutMs: number): Promise<void> {
  const position = await change(primary, 'CHECKPOINT; SELECT pg_current_wal_flush_lsn();', {timeoutMs})
  await awaitReplay(target, `>= ${literal(position)}`, timeoutMs)
  // With little left to flush, the checkpoint after the promotion is short too.
  await change(target, 'CHECKPOINT;', {timeoutMs})
}

export async function handOver(from: Member, to: Member, {timeoutMs, onPromoting}: HandoverOptions): Promise<void> {
  const lastRecord = await retire(from, to.node, timeoutMs)
  // The position of the shutdown checkpoint is where it starts, so the target must be beyond it.
  await awaitReplay(to, `> ${literal(lastRecord)}`, timeoutMs)
  onPromoting()
  await to.site.change(promotion(to, timeoutMs), {timeoutMs: outlasting(timeoutMs)})
}

/** Stops the primary for good, and gives the position of the last record that it wrote. */
async function retire(primary: Member, successor: NodeRecord, timeoutMs: number): Promise<string> {
  const control = sh`${program(primary, 'pg_controldata')} .`
  const late = failWith(`node ${primary.node.id} did not shut down within ${timeoutMs / 1000} s.`)
  // After its last checkpoint a server writes nothing, but a hanging archive command or standby can keep it alive.
  const script = sh`
${enterOwnData(primary)}
${isRunning(primary)} || ${failWith(`node ${primary.node.id} is no longer running.`)}
${markAsStandby(primary, successor)}
${signalStop('fast')}
is_done() {
  ! ${IS_ALIVE} || { [ $(((tries + 1) % ${TRIES_PER_CONTROL_CHECK})) = 0 ] && ${control} | grep -q 'state: *shut down$'; }
}
${waitUntil(sh`is_done`, timeoutMs, late)}
${control}`
  const output = await primary.site.change(script, {timeoutMs: outlasting(timeoutMs)})
  const lastRecord = controlValue(output, 'Latest checkpoint location')
  if (controlValue(output, 'Database cluster state') === 'shut down' && parseLsn(lastRecord)) return lastRecord
  throw failure('UNCLEAN_SHUTDOWN', `Node ${nameOf(primary)} did not shut down cleanly, so its last WAL is not known.`)
}

async function awaitReplay(standby: Member, comparison: string, timeoutMs: number): Promise<void> {
  const late = failWith(
    `node ${standby.node.id} has not replayed all of the primary's WAL after ${timeoutMs / 1000} s.`,
  )
  const hasReplayed = sh`{
  ${isRunning(standby)} || ${failWith(`node ${standby.node.id} has stopped.`)}
  ${isTrue(standby, `SELECT pg_last_wal_replay_lsn() ${comparison};`)}
}`
  await standby.site.read(waitUntil(hasReplayed, timeoutMs, late), {timeoutMs: outlasting(timeoutMs)})
}

function promotion(placed: Placed, timeoutMs: number): Script {
  const flag = promotingFileOf(placed)
  const late = failWith(`node ${placed.node.id} has not finished its promotion after ${timeoutMs / 1000} s.`)
  return sh`
: > ${flag}
sync ${flag} ${flag.slice(0, flag.lastIndexOf('/'))}
${sql(placed, 'SELECT pg_promote(false) WHERE pg_is_in_recovery();')} > /dev/null
${waitUntil(sh`[ ! -e ${`${placed.node.dirs.data}/standby.signal`} ] && ${isTrue(placed, IS_PRIMARY)}`, timeoutMs, late)}`
}

export async function finishPromotion(member: Member, timeoutMs: number): Promise<void> {
  await start(member, sh`:`, timeoutMs)
  // The checkpoint puts the new timeline into the control file, where a later start or rewind looks for it.
  const script = sh`
${promotion(member, timeoutMs)}
${sql(member, 'CHECKPOINT;')}
rm -f ${promotingFileOf(member)}`
  await member.site.change(script, {timeoutMs: outlasting(2 * timeoutMs)})
}

export async function reinstate(member: Member, timeoutMs: number): Promise<void> {
  await killUnless(member, isTrue(member, IS_PRIMARY), sh`rm standby.signal 2>/dev/null || :; sync .`)
  await start(member, sh`:`, timeoutMs)
}

export async function rejoin(member: Member, upstream: NodeRecord, timeoutMs: number): Promise<void> {
  await killUnless(member, isTrue(member, 'SELECT pg_is_in_recovery();'), markAsStandby(member, upstream))
  await start(member, sh`:`, timeoutMs)
}

/** Ends a server that is stuck in its shutdown or runs in the other role. Its WAL is on disk, so nothing is lost. */
async function killUnless(member: Member, isAsWanted: Script, afterwards: Script): Promise<void> {
  await member.site.change(sh`
${enterOwnData(member)}
if ${isRunning(member)} && ! ${isAsWanted}; then
${stopScript(member, 'immediate', KILL_TIMEOUT_MS)}
fi
${afterwards}`)
}
