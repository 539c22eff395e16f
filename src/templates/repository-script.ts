/** The shell code that keeps a repository. Commands and schedules share it, so both follow the same rules. */
import {signScript} from '../host/lock.js'
import {type Script, sh} from '../host/shell.js'
import type {BackupPolicy} from '../spec/types.js'
import {HOLES_FUNCTION} from './archive-backlog.js'
import {GRANT_FUNCTIONS} from './archive-claim.js'

const DAY_SECONDS = 86_400
/** Day 0 of the clock was a Thursday. This makes a weekly backup fall on a Sunday. */
const TO_SUNDAY = 3 * DAY_SECONDS
const RETRY_SECONDS = 600
const NEARLY_FULL_BYTES = 32 * 2 ** 20

/** With its process group, this is what a scheduled backup signs the lock with. */
const SCHEDULE_TOKEN = sh`schedule`

export interface RepositoryValues {
  policy: BackupPolicy
  /** See `Backups.repositoryFunctions`. */
  toolFunctions: Script
  listWal: Script
}

/** `use HISTORY` comes first. A history's `notes` hold what the tools have no place for. */
export function repositoryLibrary({policy, toolFunctions, listWal}: RepositoryValues): Script {
  return sh`
use() { repo=${policy.path}/$1; cd "$repo"; }
${toolFunctions}
list_wal() { ${listWal}; }
put() { cat > "$1.$$" && sync "$1.$$" && mv -f "$1.$$" "$1" || { rm -f "$1.$$"; return 1; }; }
newest() { whole_backups | { read -r id rest || :; echo "$id"; }; }
# The tools often report only what a failed write led to.
say_if_full() {
  [ $(($(stat -f -c '%a * %S' .))) -ge ${NEARLY_FULL_BYTES} ] || echo "No space left on device: the repository $repo is full." >&2
}

# take KIND NODE_ID PRIMARY_ID. Prints the new backup's id, after the reason if it is not of that kind.
take() {
  discard_unfinished
  last=$(newest) why=
  if [ "$1" = incremental ]; then
    source=$(cat "notes/$last.node" 2>/dev/null) || :
    if [ -z "$last" ]; then why='there is no full backup to build on'
    elif ! follows_on "$2" "$source"; then why="the last backup was not taken from node $2"
    elif ! said=$(take_backup "$@" 2>&1); then why="the incremental one failed: $(echo $said)"; discard_unfinished
    fi
    [ -z "$why" ] || echo "why $why"
  fi
  if [ "$1" = full ] || [ -n "$why" ]; then
    take_backup full "$2" "$3" || { say_if_full; discard_unfinished; return 1; }
  fi
  id=$(newest)
  [ "$id" != "$last" ] || { echo 'the tool left no whole backup' >&2; return 1; }
  echo "$2" > "notes/$id.node"
  rm -f notes/failure
  echo "id $id"
}
${retentionFunctions(policy)}`
}

/** `judge` prints each backup, newest first, after a verdict: `kept`, `pinned` (kept only by a pin) or `expired`. */
function retentionFunctions({retentionRedundancy: count, retentionWindowDays: days}: BackupPolicy): Script {
  return sh`
judge() {
  now=$(date +%s) fulls=0 needed= held=
  whole_backups | {
    covered=${days === null ? 1 : 0}
    while read -r id parent end segment; do
      read -r pin 2>/dev/null < "notes/$id.pin" || pin=0
      verdict=expired
      case "$held " in *" $id "*) verdict=pinned ;; esac
      [ "$pin" -le "$now" ] || verdict=pinned
      case "$needed " in *" $id "*) verdict=kept ;; esac
      if ${count === null && days === null ? sh`true` : sh`[ $fulls -lt ${count ?? 0} ]`} || [ $covered = 0 ]; then verdict=kept; fi
      # The window starts from the last backup before it.
      [ "$end" -gt $((now - ${(days ?? 0) * DAY_SECONDS})) ] || covered=1
      case $verdict in kept) needed="$needed $parent" ;; pinned) held="$held $parent" ;; esac
      echo "$verdict $id $segment $((fulls + 1))"
      [ "$parent" != - ] || fulls=$((fulls + 1))
    done
  }
}
remove() { for doomed; do delete_backup "$doomed" || return; rm -f notes/"$doomed".*; done; }
# A pin keeps a backup, but not all the WAL since.
trim() {
  set -- $(judge | grep -v '^pinned' | tail -n 1)
  [ $# = 0 ] || { echo "$3" | put notes/wal-from && trim_wal "$3" "$4"; }
}
expire() { remove $(judge | grep '^expired' | cut -d ' ' -f 2) && trim; }`
}

export interface GateValues {
  /** Runs the tool's agent, if that is what was asked for. */
  serveAgent: Script
  /** Null on a node that does not keep the repository. */
  repository: (RepositoryValues & {current: string; lockDir: string; isRemote: boolean}) | null
}

/** All that another host's key may do here. A node whose repository is a mount calls it directly, with arguments. */
export function gateScript({serveAgent, repository}: GateValues): string {
  return sh`#!/bin/sh
# Written by ptk. The only command that the cluster's backup keys may run.
set -e
export LC_ALL=C PATH=/usr/local/bin:/usr/bin:/bin
umask 077
refuse() { echo 'ptk: this key is only for backups.' >&2; exit 1; }
if [ $# = 0 ]; then
${serveAgent}
${repository?.isRemote ? sh`set -f; set -- $SSH_ORIGINAL_COMMAND; set +f` : sh`refuse`}
fi
${repository ? requests(repository) : sh`refuse`}
`.text
}

function requests(values: NonNullable<GateValues['repository']>): Script {
  return sh`
[ $# -ge 2 ] || refuse
where=$1 verb=$2
shift 2
case $where in *[!A-Za-z0-9_./-]*|*..*/*|*/..|/*) refuse ;; esac
case $* in *[!A-Za-z0-9.\ ]*) refuse ;; esac
[ "$verb" = send ] || [ "$where" = ${values.current} ] || refuse
${repositoryLibrary(values)}
${scheduledFunction(values)}
${GRANT_FUNCTIONS}
${HOLES_FUNCTION}
use "$where"
case $verb in
  send) send_wal "$1" ;;
  store) store_wal "$1" "$2" ;;
  claim) grant "$@" ;;
  holes) judge_segments "$@" ;;
  archived) { [ -n "$3" ] && is_replaced "$3"; } || echo "$1 $2" | put notes/archived ;;
  mark) echo "$2 $3 $4" | put "notes/$1.mark" ;;
  lacking)
    have=$(list_wal | cut -d ' ' -f 2 | sort)
    for name; do case $have in *"$name"*) ;; ?*) [ "$name" \< "$have" ] || echo "$name" ;; esac; done ;;
  scheduled) scheduled "$1" ;;
  *) refuse ;;
esac`
}

/** A backup is due once the clock has entered a later period than that of the last one, so a missed one is made up. */
function scheduledFunction({policy: {schedule}, lockDir}: NonNullable<GateValues['repository']>): Script {
  if (!schedule) return sh`scheduled() { :; }`
  const {fullSeconds, incrementalSeconds, atSeconds} = schedule
  return sh`
is_due() {
  zone=$(date +%z)
  minutes=$((1\${zone#?} / 100 % 100 * 60 + 1\${zone#???} % 100))
  shift_by=$((\${zone%????}minutes * 60 - ${atSeconds + TO_SUNDAY}))
  [ $((($(date +%s) + shift_by) / $1)) -gt $(((\${2:-0} + shift_by) / $1)) ]
}
scheduled() {
  dirs=$(cat) all=$(whole_backups)
  if is_due ${fullSeconds} "$(echo "$all" | grep -m 1 ' - ' | cut -d ' ' -f 3)"; then kind=full
  elif ${incrementalSeconds === null ? sh`false` : sh`is_due ${incrementalSeconds} "$(echo "$all" | head -n 1 | cut -d ' ' -f 3)"`}; then kind=incremental
  else return 0; fi
  read -r failed rest 2>/dev/null < notes/failure || failed=0
  [ $(($(date +%s) - failed)) -ge ${Math.min(RETRY_SECONDS, incrementalSeconds ?? fullSeconds)} ] || return 0
  cd ${lockDir}
  [ -e busy ] || : > busy
  exec 8< . 9< busy
  flock -n 8 && flock -n 9 || return 0
  read -r pid name state parent group rest < /proc/$$/stat
  ${signScript(sh`"${SCHEDULE_TOKEN} $group"`, sh`"the scheduled $kind backup, since $(date -u +%FT%TZ)"`)}
  cd "$repo"
  # After a failover, this backup may not be one that can take the place of others.
  said=$({ take $kind "$1" "$1" && { is_replaced "$1" || expire; }; } 2>&1) || { echo "$(date +%s)" $said | put notes/failure; echo "$said" >&2; return 1; }
}`
}

/** For the backup host, where a scheduled backup runs apart from the node that asked for it. */
export function endScheduledScript(lockDir: string, cleanUp: Script): Script {
  return sh`
if read -r token group 2>/dev/null < ${`${lockDir}/owner`} && [ "$token" = ${SCHEDULE_TOKEN} ] && [ -n "$group" ] && ! flock -n ${lockDir} true; then
  kill -s KILL -- "-$group" 2>/dev/null || :
  flock -w 10 ${lockDir} true
${cleanUp}
fi`
}
