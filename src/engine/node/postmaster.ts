/** Shell code for a server process that keeps a `postmaster.pid`. */
import {CHEAP_TRIES, failWith, waitUntil} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {StopMode} from '../engine.js'
import {logDirOf, type NodeContext, siteFile} from '../member.js'
import {END_LATE_CLIENTS} from './late-clients.js'

/** How long a server gets to obey an immediate stop, before it is killed. */
const QUIT_GRACE_MS = 5000
const LAST_THREAD_SECONDS = 10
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
export function launch(placed: NodeContext, command: Script): Script {
  const threadsLock = `${placed.node.dirs.data}/postmaster.pid.lock`
  return sh`
[ ! -e ${brokenFileOf(placed)} ] || ${failWith('its rewind was cut short. Run: ptk cluster build')}
[ ! -e ${heldFileOf(placed)} ] || rm ${heldFileOf(placed)}
[ ! -e ${siteFile(placed.node, 'services/kdc')} ] || ${siteFile(placed.node, 'boot.sh')} start-services
# A server with threads holds this lock until the last has ended, which is after its pid file is gone.
[ ! -e ${threadsLock} ] || flock -w ${LAST_THREAD_SECONDS} ${threadsLock} true || :
${clearStaleLocks(placed)}
setsid ${command} > ${startupLogOf(placed)} 2>&1 < /dev/null 8<&- 9<&- &
pid=$!`
}

/**
 * A server refuses to start if a lock file is empty, as after a power cut, or names any live process of ours. A lock is
 * stale if nothing listens on its socket, and its process does not work in the data directory that it names.
 */
function clearStaleLocks({node: {dirs, port, haPort}}: NodeContext): Script {
  const sockets = [...new Set([port, port + 1, haPort])].map((each) => `${dirs.tmp}/.s.PGSQL.${each}`)
  return sh`
clear_if_stale() {
  [ -O "$1" ] || return 0
  holder= home=
  { read -r holder && IFS= read -r home; } 2>/dev/null < "$1" || :
  home=\${3:-$home}
  # The server sees by itself that a process is gone, and then also checks that none of its children is left.
  case $holder in '' | *[!0-9-]*) ;; *) [ -d "/proc/\${holder#-}" ] || return 0 ;; esac
  [ ! "/proc/\${holder#-}/cwd" -ef "$home" ] && bound=$(sed 's,^[^/]*,,' /proc/net/unix) || return 0
  printf '%s\n' "$bound" | grep -qxF "$2" || rm -f "$1"
}
clear_if_stale ${`${dirs.data}/postmaster.pid`} ${`${dirs.tmp}/.s.PGSQL.${port}`} ${dirs.data}
for socket in ${sockets}; do clear_if_stale "$socket.lock" "$socket"; done`
}

export function reload(placed: NodeContext): Script {
  return sh`if ${isRunning(placed)}; then kill -s HUP "$pid"; fi`
}

export function signalStop(mode: StopMode): Script {
  return sh`kill -s ${SIGNALS[mode]} "$pid" 2>/dev/null || :`
}

export function stopScript(placed: NodeContext, mode: StopMode, timeoutMs: number): Script {
  const late = failWith(`the server is still shutting down after ${Math.ceil(timeoutMs / 1000)} s.`)
  return sh`
if ${isRunning(placed)}; then
${signalStop(mode)}
${mode === 'fast' ? waitUntil(HAS_ENDED, timeoutMs, late, CHEAP_TRIES) : killIfLate(timeoutMs)}
fi`
}

/**
 * A frozen server is never woken, since a session that woke could tell its client of a commit that no standby has. The
 * postmaster is held still and killed last, so that it starts no new child and none outlives it.
 */
function killIfLate(timeoutMs: number): Script {
  const stuck = failWith('the server does not end, even when killed. Check its disks, or restart its host.')
  return sh`
${waitUntil(sh`${HAS_ENDED} || ${isFrozen(sh`"$pid"`)}`, Math.min(timeoutMs, QUIT_GRACE_MS), sh`:`, CHEAP_TRIES)}
if ${IS_ALIVE}; then
  kill -s STOP "$pid" 2>/dev/null || :
  doomed="$(grep -ls "^PPid:[[:space:]]*$pid$" /proc/[0-9]*/status | cut -d / -f 3) $pid"
  kill -s KILL $doomed 2>/dev/null || :
  are_gone() { for each in $doomed; do for task in /proc/$each/task/*; do [ ! -e "$task/cwd" ] || return 1; done; done; }
  ${waitUntil(sh`are_gone`, timeoutMs, stuck, CHEAP_TRIES)}
fi`
}

/** A condition: a signal or a debugger has stopped this process or thread. It starts no program. */
function isFrozen(pid: Script): Script {
  return sh`{ read -r stat 2>/dev/null < /proc/${pid}/stat && case \${stat##*) } in [Tt]*) ;; *) false ;; esac; }`
}

/** The deadline of a command that has one of its own inside, which gives the better message. */
export function outlasting(timeoutMs: number): number {
  return timeoutMs + 15_000
}

/** Exists from just before a node is told to promote until that is known to be done. */
export function promotingFileOf({node}: NodeContext): string {
  return siteFile(node, 'promoting')
}
