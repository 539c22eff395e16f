/** Shell code for a server process that keeps a `postmaster.pid`. */
import {CHEAP_TRIES, failWith, waitUntil} from '../../host/scripts.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import type {StopMode} from '../engine.js'
import {logDirOf, type NodeContext, siteDirOf, siteFile} from '../member.js'
import killIfLateSource from './kill-if-late.sh'
import {END_LATE_CLIENTS} from './late-clients.js'
import prepareLaunchSource from './prepare-launch.sh'

/** How long a server gets to obey an immediate stop, before it is killed. */
const QUIT_GRACE_MS = 5000
const SIGNALS: Record<StopMode, string> = {fast: 'INT', immediate: 'QUIT'}

/** Sets `pid`. A number in the file proves nothing after a reboot, so the process must also be working in our data. */
export function isRunning({node}: NodeContext): Script {
  const {data} = node.dirs
  return sh`{ read -r pid 2>/dev/null < ${`${data}/postmaster.pid`} && [ "/proc/$pid/cwd" -ef ${data} ]; }`
}

/** Whether the process in `pid` is still there. One that has exited and was never reaped is not. */
export const IS_ALIVE = sh`[ -e "/proc/$pid/cwd" ]`

const HAS_ENDED = sh`{ ${END_LATE_CLIENTS}; ! ${IS_ALIVE}; }`

export function startupLogOf({node}: NodeContext): string {
  return `${logDirOf(node)}/startup.txt`
}

/** Exists while a rewind is under way. Until it ends, the data is neither the old nor the new. */
export function brokenFileOf({node}: Pick<NodeContext, 'node'>): string {
  return siteFile(node, 'half-rewound')
}

/** Exists from an operator's `stop` until the next start, and keeps the HA agent from undoing it. */
export function heldFileOf({node}: Pick<NodeContext, 'node'>): string {
  return siteFile(node, 'stopped')
}

/** Starts a server that is not running, detached from this session and its locks, and sets `pid`. */
export function launch(context: NodeContext, command: Script): Script {
  const {dirs, port, haPort} = context.node
  const socketOn = (each: number): string => `${dirs.tmp}/.s.PGSQL.${each}`
  const prepare = shellProgram(prepareLaunchSource, {
    site_dir: siteDirOf(dirs),
    data_dir: dirs.data,
    broken_file: brokenFileOf(context),
    held_file: heldFileOf(context),
    main_socket: socketOn(port),
    with_sockets: [...new Set([port, port + 1, haPort])].map(socketOn),
  })
  return sh`${prepare}
# shellcheck disable=SC2046 # an engine's command may end in an option or in nothing
setsid ${command} > ${startupLogOf(context)} 2>&1 < /dev/null 8<&- 9<&- &
pid=$!`
}

export function reload(context: NodeContext): Script {
  return sh`if ${isRunning(context)}; then kill -s HUP "$pid"; fi`
}

export function signalStop(mode: StopMode): Script {
  return sh`kill -s ${SIGNALS[mode]} "$pid" 2>/dev/null || :`
}

export function stopScript(context: NodeContext, mode: StopMode, timeoutMs: number): Script {
  const late = failWith(`the server is still shutting down after ${Math.ceil(timeoutMs / 1000)} s.`)
  return sh`
if ${isRunning(context)}; then
${signalStop(mode)}
${mode === 'fast' ? waitUntil(HAS_ENDED, timeoutMs, late, CHEAP_TRIES) : killIfLate(timeoutMs)}
fi`
}

function killIfLate(timeoutMs: number): Script {
  const stuck = failWith('the server does not end, even when killed. Check its disks, or restart its host.')
  const graceMs = Math.min(timeoutMs, QUIT_GRACE_MS)
  return shellProgram(killIfLateSource, {
    is_alive: IS_ALIVE,
    await_ended_or_frozen: waitUntil(sh`${HAS_ENDED} || is_frozen`, graceMs, sh`:`, CHEAP_TRIES),
    await_gone: waitUntil(sh`are_gone`, timeoutMs, stuck, CHEAP_TRIES),
  })
}

/** The deadline of a command that has one of its own inside, which gives the better message. */
export function outlasting(timeoutMs: number): number {
  return timeoutMs + 15_000
}

/** Exists from just before a node is told to promote until that is known to be done. */
export function promotingFileOf({node}: NodeContext): string {
  return siteFile(node, 'promoting')
}
