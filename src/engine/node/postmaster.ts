/** Shell code for a server process that keeps a `postmaster.pid`. */
import {CHEAP_TRIES, failWith, waitUntil} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {StopMode} from '../engine.js'
import {logDirOf, type Placed, siteFile} from '../member.js'

const SIGNALS: Record<StopMode, string> = {fast: 'INT', immediate: 'QUIT'}

/** Sets `pid`. A number in the file proves nothing after a reboot, so the process must also be working in our data. */
export function isRunning({node}: Placed): Script {
  const {data} = node.dirs
  return sh`{ read -r pid 2>/dev/null < ${`${data}/postmaster.pid`} && [ "/proc/$pid/cwd" -ef ${data} ]; }`
}

/** Whether the process in `pid` is still there. One that has exited and was never reaped is not. */
export const IS_ALIVE = sh`[ -e "/proc/$pid/cwd" ]`

export function startupLogOf({node}: Placed): string {
  return `${logDirOf(node)}/startup.txt`
}

/** Exists while a rewind is under way. Until it ends, the data is neither the old nor the new. */
export function brokenFileOf({node}: Pick<Placed, 'node'>): string {
  return siteFile(node, 'half-rewound')
}

/** Exists from an operator's `stop` until the next start, and keeps the HA agent from undoing it. */
export function heldFileOf({node}: Pick<Placed, 'node'>): string {
  return siteFile(node, 'stopped')
}

/** Starts a server that is not running, detached from this session and its locks, and sets `pid`. */
export function launch(placed: Placed, command: Script): Script {
  const {dirs, port, haPort} = placed.node
  const pidFile = `${dirs.data}/postmaster.pid`
  return sh`
[ ! -e ${brokenFileOf(placed)} ] || ${failWith('its rewind was cut short. Run: ptk cluster build')}
[ ! -e ${heldFileOf(placed)} ] || rm ${heldFileOf(placed)}
[ ! -e ${siteFile(placed.node, 'services/kdc')} ] || ${siteFile(placed.node, 'boot.sh')} start-services
# The server takes any live process of ours with the old number for itself, and then refuses to start.
if read -r pid 2>/dev/null < ${pidFile} && [ -d "/proc/$pid/cwd/" ]; then
  rm -f ${pidFile} ${[port, port + 1, haPort].map((each) => `${dirs.tmp}/.s.PGSQL.${each}.lock`)}
fi
setsid ${command} > ${startupLogOf(placed)} 2>&1 < /dev/null 8<&- 9<&- &
pid=$!`
}

export function reload(placed: Placed): Script {
  return sh`if ${isRunning(placed)}; then kill -s HUP "$pid"; fi`
}

export function signalStop(mode: StopMode): Script {
  return sh`kill -s ${SIGNALS[mode]} "$pid" 2>/dev/null || :`
}

export function stopScript(placed: Placed, mode: StopMode, timeoutMs: number): Script {
  const late = failWith(`the server is still shutting down after ${Math.ceil(timeoutMs / 1000)} s.`)
  return sh`
if ${isRunning(placed)}; then
${signalStop(mode)}
${waitUntil(sh`! ${IS_ALIVE}`, timeoutMs, late, CHEAP_TRIES)}
fi`
}

/** The deadline of a command that has one of its own inside, which gives the better message. */
export function outlasting(timeoutMs: number): number {
  return timeoutMs + 15_000
}

/** Exists from just before a node is told to promote until that is known to be done. */
export function promotingFileOf({node}: Placed): string {
  return siteFile(node, 'promoting')
}
