import {failure, type PtkError} from '../../errors.js'
import type {RunResult} from '../../host/host.js'
import {CHEAP_TRIES, waitUntil} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import type {BootFunctions} from '../../templates/boot-script.js'
import type {Server, ServerRole} from '../engine.js'
import {isVoter, logDirOf, type Member, nameOf, type NodeContext} from '../member.js'
import {enterOwnData} from '../node/data-directory.js'
import {IS_ALIVE, isRunning, launch, outlasting, promotingFileOf, startupLogOf, stopScript} from '../node/postmaster.js'
import {type Driver, newestLog} from './driver.js'
import {showsDataFault} from './start-failure.js'
import startSource from './start.sh'

const START_FAILED = 80
const BOOT_STOP_TIMEOUT_MS = 600_000
const CONTEXT_LINES = 5

export function lifeCycle(driver: Driver): Pick<Server, 'startPrimary' | 'startStandby' | 'stop'> {
  return {
    startPrimary: (member, timeoutMs) => start(driver, member, asPrimary(driver, member), timeoutMs),
    startStandby: (member, upstream, timeoutMs) =>
      start(driver, member, asStandby(driver, member, upstream), timeoutMs),
    async stop(member, mode, timeoutMs) {
      await member.site.change(stopScript(member, mode, timeoutMs), {timeoutMs: outlasting(timeoutMs)})
    },
  }
}

function launchAs(driver: Driver, context: NodeContext, role: ServerRole): Script {
  return launch(context, driver.serverCommand(context, role))
}

export function asPrimary(driver: Driver, context: NodeContext): Script {
  return sh`${driver.markAsPrimary(context)}
${launchAs(driver, context, 'primary')}`
}

export function asStandby(driver: Driver, context: NodeContext, upstream: NodeRecord): Script {
  return sh`rm -f ${promotingFileOf(context)}
${driver.markAsStandby(context, upstream)}
${launchAs(driver, context, 'standby')}`
}

export function asMarked(driver: Driver, context: NodeContext): Script {
  return sh`if ${driver.isMarkedStandby(context)}; then ${launchAs(driver, context, 'standby')}
else ${launchAs(driver, context, 'primary')}
fi`
}

/** `launching` runs only if the server is stopped. The engines' own starters are not used, since they poll slowly. */
export async function start(driver: Driver, member: Member, launching: Script, timeoutMs: number): Promise<void> {
  const script = shellProgram(startSource, {
    startup_log: startupLogOf(member),
    exit_failed: START_FAILED,
    enter_own_data: enterOwnData(member),
    is_running: isRunning(member),
    is_alive: IS_ALIVE,
    accepts_connections: driver.isReady(member),
    newest_log: sh`printf %s ${newestLog(driver, member)}`,
    launch_server: launching,
    await_ready: waitUntil(sh`is_ready`, timeoutMs, sh`echo late; report`, CHEAP_TRIES / 2),
  })
  const explain = (result: RunResult): PtkError | undefined => {
    if (result.exitCode !== START_FAILED) return undefined
    const {cause, context} = causeOfFailedStart(result.stderr, driver.complaint)
    const outcome = result.stdout ? `is still starting after ${timeoutMs / 1000} s` : 'did not start'
    const message = [`Node ${nameOf(member)} ${outcome}: ${cause}`, ...context].join('\n')
    const isStarting = result.stdout !== ''
    const details = {isStarting, isDataFault: !isStarting && showsDataFault(result.stderr)}
    return failure('START_FAILED', message, `The server's logs are in ${logDirOf(member.node)}.`).with(details)
  }
  await member.site.change(script, {timeoutMs: outlasting(timeoutMs), explain})
}

/** The first complaint is the cause. What follows it is mostly its echo. */
export function causeOfFailedStart(log: string, complaint: RegExp): {cause: string; context: string[]} {
  const all = linesOf(log)
  const first = all.findIndex((line) => complaint.test(line))
  const context = first < 0 ? all.slice(-CONTEXT_LINES) : all.slice(first, first + CONTEXT_LINES)
  return {cause: withoutLogPrefix((first < 0 ? context.at(-1) : context[0]) ?? 'it logged nothing'), context}
}

export function withoutLogPrefix(line: string): string {
  return line.replace(/^.*?\b(LOG|WARNING|FATAL|PANIC|ERROR): +/, '')
}

/** `ask` prints what `BootFunctions.questions` lists. */
export function bootFunctions(driver: Driver, context: NodeContext, ask: (peer: NodeRecord) => Script): BootFunctions {
  const peers = context.cluster.nodes.filter(
    (peer) => peer.id !== context.node.id && isVoter({...peer, cascadeOf: null}),
  )
  return {
    isRunning: isRunning(context),
    isStandby: driver.isMarkedStandby(context),
    launchStandby: launchAs(driver, context, 'standby'),
    launchPrimary: launchAs(driver, context, 'primary'),
    stop: stopScript(context, 'fast', BOOT_STOP_TIMEOUT_MS),
    walEnd: driver.walEnd(context),
    // A cascade is no witness, but its WAL counts.
    questions: peers.map((peer) => (isVoter(peer) ? ask(peer) : sh`{ ${ask(peer)}; } | grep '^has '`)),
  }
}
