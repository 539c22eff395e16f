import {signScript} from '../host/lock.js'
import {lines, type Script, sh} from '../host/shell.js'

/** What an engine gives the boot script. */
export interface BootFunctions {
  isRunning: Script
  /** Succeeds if the files are those of a standby, and fails if they are a primary's. */
  isStandby: Script
  launchStandby: Script
  launchPrimary: Script
  stop: Script
  /** One for each node that could be the primary: prints `primary` if it is, and `mine` if it would follow this one. */
  questions: Script[]
}

export interface BootValues extends BootFunctions {
  siteDir: string
  logFile: string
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
say() { [ "$1" = "$said" ] || echo "$(date) $1"; said=$1; }

# Another node may have been promoted while this one was down.
is_still_primary() {
  answers=$(
${lines([sh`:`, ...values.questions.map((question) => sh`{ ${question}; } 2>/dev/null &`)])}
wait)
  case $answers in *primary*) say 'Another node is the primary, so this one stays down.'; exit 1 ;; esac
  [ "$(echo "$answers" | grep -c mine)" -ge ${values.witnessesNeeded} ]
}

start_under_lock() {
  exec 8< . 9< busy
  flock 8 && flock 9 || exit 1
  ${signScript(sh`boot`, sh`"the boot script, since $(date -u +%FT%TZ)"`)}
  if [ ! -e cluster.json ] || is_running; then exit; fi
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

if [ "$1" = stop ]; then
${values.stop}
  exit
fi

exec >> ${values.logFile} 2>&1
said=
${values.hold ? sh`say ${`${values.hold}, so it stays down.`}; exit 1` : sh``}
while [ -e cluster.json ] && ! is_running; do
  if is_standby || is_still_primary; then start_under_lock; fi
  say 'Waiting for the standbys to confirm that this node is still the primary.'
  sleep 1
done
`.text
}
