import {EXIT} from '../errors.js'
import {signScript} from '../host/lock.js'
import {type Script, sh} from '../host/shell.js'
import type {BootFunctions} from './boot-script.js'

const WAIT_SECONDS = 120
/** How long a server may take to write its pid file. */
const LAUNCH_SECONDS = 5

export interface ControlValues extends Pick<BootFunctions, 'isRunning' | 'stop'> {
  nodeId: number
  user: string
  siteDir: string
  dataDir: string
  logDir: string
  serverLogDir: string
  /** Keeps the HA agent from undoing a stop. */
  heldFile: string
  reload: Script
  /** Reads SQL and prints bare rows. */
  ask: Script
  /** Gives whether this is a standby, and whether it streams. */
  roleQuery: string
  client: string
}

/** Nothing in it depends on the other nodes. Whatever does is left to the boot script, which ptk keeps up to date. */
export function controlScript(values: ControlValues): string {
  const {user, logDir} = values
  const node = `Node ${values.nodeId}`
  return sh`#!/bin/sh
# Written by ptk. Controls this node without the control machine.
usage() {
  echo 'Usage: ptkc start [SECONDS] | stop | restart [SECONDS] | reload | status | sql [CLIENT OPTIONS] | log [TAIL OPTIONS]'
}
quit() { code=$1; shift; printf '%s\n' "$@" >&2; exit "$code"; }

[ "$(id -un)" = ${user} ] || quit ${EXIT.refused} ${`Run this as the database user: su - ${user}`}
verb=$1
[ $# = 0 ] || shift
if [ "$verb" = sql ]; then . ${`${values.siteDir}/env`}; exec ${values.client} "$@"; fi

export LC_ALL=C PATH="$PATH:/usr/bin:/bin"
unset PGHOSTADDR PGSERVICE PGTARGETSESSIONATTRS
umask 077
cd ${values.siteDir} || exit ${EXIT.failed}

is_running() { ${values.isRunning}; }
ask() { printf '%s\n' "$1" | timeout 10 ${values.ask} 2>/dev/null; }
# A server must not inherit this shell's variables, which may hold a password.
boot() { env -i PATH="$PATH" HOME="$HOME" ${`USER=${user}`} timeout "$seconds" ./boot.sh "$1" 8<&- 9<&- < /dev/null; }

try_lock() {
  exec 8< . 9< busy
  flock -w 1 8 && flock -w 1 9 || { unlock; return 1; }
  ${signScript(sh`ptkc`, sh`"ptkc $verb, since $(date -u +%FT%TZ)"`)}
}
lock() { try_lock || quit ${EXIT.locked} "Another operation holds the cluster: $(sed 1d owner 2>/dev/null)"; }
unlock() { exec 8<&- 9<&-; }

newest_log() (
  cd ${values.dataDir} 2>/dev/null && directory=$(ask 'SHOW log_directory;') && cd "$directory" 2>/dev/null ||
    cd ${values.serverLogDir} 2>/dev/null
  ls -td "$PWD"/*.log 2>/dev/null | head -n 1 | grep . || echo ${`${logDir}/startup.txt`}
)

status() {
  is_running || { echo ${`${node} is stopped.`}; return ${EXIT.refused}; }
  case $(ask ${values.roleQuery}) in
    'f|'*) echo ${`${node} runs as the primary.`} ;;
    't|t|'*) echo ${`${node} runs as a standby, and streams.`} ;;
    't|'*) echo ${`${node} runs as a standby, and does not stream.`} ;;
    *) echo ${`${node} runs, and does not answer.`}; return ${EXIT.refused} ;;
  esac
}

stop() {
  [ ! -d ha ] || touch ${values.heldFile} || quit ${EXIT.failed} 'The HA agent cannot be told, and would start it again.'
${values.stop}
}

start() {
  deadline=$(($(date +%s) + seconds))
  if ! is_running; then
    # The boot script takes the lock itself, and only while it can act.
    unlock
    seen=$(stat -c %s ${`${logDir}/boot.txt`} 2>/dev/null) || seen=0
    boot start || is_running ||
      quit ${EXIT.refused} ${`${node} was not started.`} "$(tail -c +$((seen + 1)) ${`${logDir}/boot.txt`})"
    # The HA agent waits too, instead of taking a slow start for a death.
    try_lock
  fi
  launched=$(date +%s)
  until ask 'SELECT 1;' > /dev/null; do
    now=$(date +%s)
    is_running || [ $((now - launched)) -lt ${LAUNCH_SECONDS} ] ||
      quit ${EXIT.failed} ${`${node} did not start.`} "$(tail -n 5 ${`${logDir}/startup.txt`} "$(newest_log)")"
    [ "$now" -lt "$deadline" ] || quit ${EXIT.failed} ${`${node} is still starting. See: ptkc log`}
    sleep 0.2
  done
  status
}

case $verb:$# in
  start:[01] | restart:[01])
    seconds=\${1-${WAIT_SECONDS}}
    case $seconds in '' | 0* | *[!0-9]* | ??????*) quit ${EXIT.usage} "$(usage)" ;; esac
    lock
    if [ "$verb" = restart ] && is_running; then
      boot may-start >&2 || quit ${EXIT.refused} ${`${node} could not prove that it may start again, so it was not stopped.`} 'Too few standbys answer, or it has been replaced. Use: ptk cluster restart'
      stop
    fi
    start ;;
  stop:0) lock; stop; echo ${`${node} is stopped.`} ;;
  reload:0)
    lock
    is_running || quit ${EXIT.refused} ${`${node} is stopped.`}
    ${values.reload}
    echo ${`${node} was told to reload. Its log says what it made of that.`} ;;
  status:0) status ;;
  log:*) [ $# != 0 ] || set -- -n 50; exec tail "$@" "$(newest_log)" ;;
  -h:0 | --help:0 | help:0) usage ;;
  *) quit ${EXIT.usage} "$(usage)" ;;
esac
`.text
}
