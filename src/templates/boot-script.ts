import {signScript} from '../host/lock.js'
import {lines, type Script, sh} from '../host/shell.js'

const SUPERVISOR =
  'exec 7>> "$1"; flock -n 7 || exit; echo $$ > "$1"; while [ -x "$0" ]; do "$0" 7<&-; sleep 1 7<&-; done'

/** The exit code of `start` and `may-start` when a standby is ahead, so that waiting would not help. */
export const STANDBY_AHEAD_EXIT = 3
/** How long a standby that is still replaying its own WAL may keep the primary waiting. */
const REPLAY_PATIENCE_SECONDS = 20
const AHEAD =
  'A standby has WAL that this node lacks, so this node stays down. Promote that standby with: ptk cluster failover'

/** What an engine gives the boot script. */
export interface BootFunctions {
  isRunning: Script
  /** Succeeds if the files are those of a standby, and fails if they are a primary's. */
  isStandby: Script
  launchStandby: Script
  launchPrimary: Script
  stop: Script
  /** Prints where this node's WAL ends, and the generation there. */
  walEnd: Script
  /**
   * One for each other node. It prints lines: `primary` if it is one, `mine` if it would follow this one, `has GENERATION
   * LSN` for WAL that it holds, and `replaying` while it may hold more than it says.
   */
  questions: Script[]
}

export interface BootValues extends BootFunctions {
  siteDir: string
  logDir: string
  /** So many standbys that still follow this node prove that none was promoted. */
  witnessesNeeded: number
  /** Why the node may not start at all, if there is a reason. */
  hold: string | null
}

export function bootScript(values: BootValues): string {
  return sh`#!/bin/sh
# Written by ptk. Starts this node in a safe role: "boot.sh start", or "boot.sh stop".
export LC_ALL=C PATH="$PATH:/usr/bin:/bin"
umask 077
cd ${values.siteDir} || exit 1

is_running() { ${values.isRunning}; }
is_standby() { ${values.isStandby}; }
wal_end() { ${values.walEnd}; }
say() { [ "$1" = "$said" ] || echo "$(date) $1"; said=$1; }
obey_hold() { ${values.hold ? sh`say ${`${values.hold}, so it stays down.`}; exit 1` : sh`:`}; }

# This script is only as fresh as the record, and no operation can update a node whose record it cannot read.
obey_record() {
  [ -e cluster.json ] || { say 'cluster.json is missing, so this node stays down. Run: ptk cluster start'; exit 1; }
  is_standby || [ "$(sed -n '1p;$p' cluster.json | tr -d ' \r\n')" = '{}' ] ||
    { say 'cluster.json is damaged, so this node stays down. Run: ptk cluster start'; exit 1; }
}

# The data may have gone back in time, as with a snapshot. The WAL of a server that runs is a moving target.
is_behind() {
  ! is_running || return 1
  set -- $(wal_end)
  [ $# = 2 ] && echo "$answers" | while read -r word generation position; do
    [ "$word" = has ] && [ "$generation" -ge "$2" ] || continue
    [ $(((0x\${position%/*} << 32) + 0x\${position#*/})) -le "$1" ] || echo ahead
  done | grep -q ahead
}

# Another node may have been promoted while this one was down.
is_still_primary() {
  answers=$(
${lines([sh`:`, ...values.questions.map((question) => sh`{ ${question}; } 2>/dev/null &`)])}
wait)
  case $answers in *primary*) say 'Another node is the primary, so this one stays down.'; exit 1 ;; esac
  case $answers in *has*) ! is_behind || { say ${AHEAD}; exit ${STANDBY_AHEAD_EXIT}; } ;; esac
  case $answers in *replaying*) [ "$(date +%s)" -ge "$patient_until" ] || return 1 ;; esac
  [ "$(echo "$answers" | grep -c mine)" -ge ${values.witnessesNeeded} ]
}

start_under_lock() {
  exec 8< . 9< busy
  flock 8 && flock 9 || exit 1
  ${signScript(sh`boot`, sh`"the boot script, since $(date -u +%FT%TZ)"`)}
  ! is_running || exit 0
  obey_record
  if is_standby; then
    say 'Starting as a standby.'
${values.launchStandby}
    exit
  elif is_still_primary; then
    say 'Starting as the primary.'
${values.launchPrimary}
    exit
  fi
  exec 8<&- 9<&-
}

${serviceFunctions(values.logDir)}
case $1 in
  start-services) start_services; exit ;;
  stop-services) stop_services; exit ;;
  may-start) patient_until=0; obey_hold; obey_record; is_standby || is_still_primary; exit ;;
  stop) stop_services
${values.stop}
  exit ;;
esac
start_services

exec >> ${`${values.logDir}/boot.txt`} 2>&1
said=
obey_hold
patient_until=$(($(date +%s) + ${REPLAY_PATIENCE_SECONDS}))
while ! is_running; do
  obey_record
  if is_standby || is_still_primary; then start_under_lock; fi
  say 'Waiting for the standbys to confirm that this node is still the primary.'
  sleep 1
done
`.text
}

function serviceFunctions(logDir: string): Script {
  return sh`# Each script in services/ runs again whenever it ends, for as long as it exists. A lock keeps it to one at a time.
start_services() {
  for service in services/*; do
    name=\${service##*/}
    [ -x "$service" ] && [ "$name" = "\${name%.tmp}" ] || continue
    setsid sh -c ${SUPERVISOR} "$PWD/$service" "$PWD/$name.pid" >> ${logDir}/"$name.txt" 2>&1 < /dev/null 8<&- 9<&- &
  done
}
stop_services() {
  for file in *.pid; do
    [ ! -e "$file" ] || flock -n "$file" true || { kill -s TERM -- "-$(cat "$file")"; flock -w 10 "$file" true; }
  done
}
`
}

/** For a host with no database. */
export function servicesOnlyScript(siteDir: string, logDir: string): string {
  return sh`#!/bin/sh
# Written by ptk. Runs this host's services: "boot.sh start", or "boot.sh stop".
export LC_ALL=C PATH="$PATH:/usr/bin:/bin"
umask 077
cd ${siteDir} || exit 1
${serviceFunctions(logDir)}
case $1 in stop*) stop_services ;; *) start_services ;; esac
`.text
}
