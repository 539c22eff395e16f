/** Moving the primary's role from one node to another. */
import {failure} from '../../errors.js'
import {CHEAP_TRIES, failWith, waitUntil} from '../../host/scripts.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import type {Replication} from '../engine.js'
import {type Member, nameOf, type NodeContext, siteDirOf} from '../member.js'
import {saveWaitingWal} from '../node/archive.js'
import {controlValue, COPY_TIMEOUT_MS, enterOwnData} from '../node/data-directory.js'
import {IS_ALIVE, isRunning, outlasting, promotingFileOf, signalStop, stopScript} from '../node/postmaster.js'
import {parseLsn} from '../quoting.js'
import {type Driver, execute, isTrue, query, sql} from './driver.js'
import promoteSource from './promote.sh'
import retireSource from './retire.sh'
import {asMarked, asPrimary, asStandby, start} from './start.js'

const KILL_TIMEOUT_MS = 30_000
/** So many looks at the process for each look at the control file, or for each repeat of the request to promote. */
const QUICK_LOOKS = 20
const IS_PRIMARY = 'SELECT NOT pg_is_in_recovery();'
const IS_STANDBY = 'SELECT pg_is_in_recovery();'

type Handover = Pick<Replication, 'flush' | 'awaitCaughtUp' | 'handOver' | 'finishPromotion' | 'reinstate' | 'rejoin'>

export function handover(driver: Driver): Handover {
  return {
    async flush(primary, timeoutMs) {
      await execute(driver, primary, 'CHECKPOINT;', {timeoutMs})
    },
    async awaitCaughtUp(primary, standby, timeoutMs) {
      const position = await query(driver, primary, `SELECT ${driver.flushedPosition};`)
      await awaitReplay(driver, standby, `${driver.replayedBeyond(position)} >= 0`, timeoutMs)
    },
    async handOver(from, to, {timeoutMs, onPromoting}) {
      const lastRecord = await retire(driver, from, to.node, timeoutMs)
      // The position of the shutdown checkpoint is where it starts, so the target must be beyond it.
      await awaitReplay(driver, to, `${driver.replayedBeyond(lastRecord)} > 0`, timeoutMs)
      onPromoting()
      await to.site.change(promotion(driver, to, timeoutMs), {timeoutMs: outlasting(timeoutMs)})
    },
    async finishPromotion(member, timeoutMs) {
      await start(driver, member, asMarked(driver, member), timeoutMs)
      // The checkpoint puts the promotion into the control file, where a later start or rewind looks for it.
      const script = sh`
if ! ${isTrue(driver, member, IS_PRIMARY)}; then ${promotion(driver, member, timeoutMs)}
fi
${sql(driver, member, 'CHECKPOINT;')}
rm -f ${promotingFileOf(member)}`
      await member.site.change(script, {timeoutMs: outlasting(2 * timeoutMs)})
    },
    async reinstate(member, timeoutMs) {
      await killUnless(driver, member, IS_PRIMARY, driver.markAsPrimary(member))
      await start(driver, member, asPrimary(driver, member), timeoutMs)
    },
    async rejoin(member, upstream, timeoutMs) {
      await killUnless(driver, member, IS_STANDBY, sh`:`)
      await member.site.change(saveWaitingWal(member, 'retired'), {timeoutMs: COPY_TIMEOUT_MS})
      await start(driver, member, asStandby(driver, member, upstream), timeoutMs)
    },
  }
}

/** Stops the primary for good, and gives the position of the last record that it wrote. */
async function retire(driver: Driver, primary: Member, successor: NodeRecord, timeoutMs: number): Promise<string> {
  const late = failWith(`node ${primary.node.id} did not shut down within ${timeoutMs / 1000} s.`)
  const script = shellProgram(retireSource, {
    node_id: primary.node.id,
    quick_looks: QUICK_LOOKS,
    enter_own_data: enterOwnData(primary),
    mark_as_standby: driver.markAsStandby(primary, successor),
    is_running: isRunning(primary),
    is_alive: IS_ALIVE,
    signal_stop: signalStop('fast'),
    print_control: sh`${driver.program(primary, 'pg_controldata')} ${primary.node.dirs.data}`,
    await_done: waitUntil(sh`is_done`, timeoutMs, late, CHEAP_TRIES),
  })
  const output = await primary.site.change(script, {timeoutMs: outlasting(timeoutMs)})
  const lastRecord = controlValue(output, 'Latest checkpoint location')
  if (controlValue(output, 'Database cluster state') === 'shut down' && parseLsn(lastRecord)) return lastRecord
  throw failure('UNCLEAN_SHUTDOWN', `Node ${nameOf(primary)} did not shut down cleanly, so its last WAL is not known.`)
}

export async function awaitReplay(
  driver: Driver,
  standby: Member,
  condition: string,
  timeoutMs: number,
): Promise<void> {
  const late = failWith(
    `node ${standby.node.id} has not replayed all of the primary's WAL after ${timeoutMs / 1000} s.`,
  )
  const hasReplayed = sh`{
  ${isRunning(standby)} || ${failWith(`node ${standby.node.id} has stopped.`)}
  ${isTrue(driver, standby, `SELECT ${condition};`)}
}`
  await standby.site.read(waitUntil(hasReplayed, timeoutMs, late), {timeoutMs: outlasting(timeoutMs)})
}

function promotion(driver: Driver, context: NodeContext, timeoutMs: number): Script {
  const late = failWith(`node ${context.node.id} has not finished its promotion after ${timeoutMs / 1000} s.`)
  return shellProgram(promoteSource, {
    site_dir: siteDirOf(context.node.dirs),
    promoting_file: promotingFileOf(context),
    quick_looks: QUICK_LOOKS,
    promote: driver.promote(context),
    is_primary: isTrue(driver, context, IS_PRIMARY),
    await_promoted: waitUntil(sh`is_promoted`, timeoutMs, late),
  })
}

/** Ends a server that is stuck in its shutdown or runs in the other role. Its WAL is on disk, so nothing is lost. */
async function killUnless(driver: Driver, member: Member, question: string, afterwards: Script): Promise<void> {
  await member.site.change(sh`
${enterOwnData(member)}
if ${isRunning(member)} && ! ${isTrue(driver, member, question)}; then
${stopScript(member, 'immediate', KILL_TIMEOUT_MS)}
fi
${afterwards}`)
}
