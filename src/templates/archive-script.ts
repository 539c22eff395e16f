/** The scripts with which a node talks to its repository. */
import {type Script, sh} from '../host/shell.js'
import {backlogFunctions} from './archive-backlog.js'
import {claimFunctions, type ClaimValues} from './archive-claim.js'

const TEND_EVERY_SECONDS = 5

const SSH_OPTIONS = [
  'IdentitiesOnly yes',
  'BatchMode yes',
  'StrictHostKeyChecking yes',
  'CheckHostIP no',
  'LogLevel error',
  'ConnectTimeout 10',
  'ServerAliveInterval 15',
  // The default of recent releases costs more than sending a segment does.
  'KexAlgorithms curve25519-sha256@libssh.org,ecdh-sha2-nistp256,diffie-hellman-group-exchange-sha256',
]

export interface ArchiveValues extends ClaimValues {
  repositoryPath: string
  history: string
  /** The command that passes a request to the repository's gate. */
  gate: Script
  /** See `Backups.walFunctions`. */
  walFunctions: Script
  dataDir: string
  isStandby: Script
}

/**
 * The server runs it in its data directory: `push PATH NAME`, or `fetch NAME PATH HISTORY`. ptk and the node's services
 * run `ask REQUEST...`, `claim`, `vouch`, `save WHY`, `send_backlog` and `tend`.
 */
export function archiveScript(values: ArchiveValues): string {
  const file = (name: string): string => `${values.directory}/${name}`
  const statuses = `${values.walDir}/archive_status`
  return sh`#!/bin/sh
# Written by ptk. Moves WAL between this node and the repository.
export LC_ALL=C PATH=/usr/local/bin:/usr/bin:/bin
unset LD_LIBRARY_PATH
umask 077
where=${values.history}
[ "$1" != fetch ] || where=$4
repo=${values.repositoryPath}/$where
ask() { ${values.gate} "$where" "$@"; }
${values.walFunctions}
${backlogFunctions(values)}
${claimFunctions(values)}

# A standby takes the WAL that it receives for archived, but its primary may have died before it was.
inherited() {
  read -r pushed 2>/dev/null < ${file('pushed')} || pushed=
  for status in ${statuses}/????????????????????????.done; do
    name=\${status##*/}; name=\${name%.done}
    [ -e ${values.walDir}/"$name" ] && [ "$name" \> "$pushed" ] && [ "$name" \< "$1" ] && echo "$name"
  done
}
fill_gap() {
  names=$(inherited "$1")
  [ -n "$names" ] || return 0
  names=$(ask lacking $names < /dev/null) || return
  for name in $names; do push_wal ${values.walDir}/"$name" "$name" || [ ! -e ${values.walDir}/"$name" ] || return; done
}

push() {
  claim || return
  case $2 in *.*) push_wal "$1" "$2"; return ;; esac
  fill_gap "$2" && push_wal "$1" "$2" || return
  # With nothing else waiting, the archive now has every commit up to the moment at which this segment ended.
  for status in ${statuses}/????????????????????????.ready; do :; done
  if [ ! "\${status##*/}" \> "$2.ready" ]; then ask archived "$2" "$(date -r "$1" +%s.%3N)" ${values.nodeId} < /dev/null || return; fi
  echo "$2" > ${file('pushed')}
}

# While the repository is away, the server may recycle what it inherited, or be lost with what it has written.
prepare_for_outage() {
  is_admitted || return 0
  look_for_followers
  case $1 in *.*) set -- FFFFFFFFFFFFFFFFFFFFFFFF ;; esac
  for name in $(inherited "$1"); do keep copy "$name" || break; done
}

tend() {
  if ${values.isStandby}; then
    save replaced
    rm -f ${file('failures')}
  elif ! is_admitted || ls ${statuses} | grep -q 'ready$'; then
    look_for_followers
  fi
  send_backlog
}

case $1 in
  claim|vouch|save|send_backlog|tend) cd ${values.dataDir} && "$@" ;;
  fetch) fetch_wal "$2" "$3" ;;
  ask) shift; ask "$@" ;;
  push)
    # A copy of the node has its settings, and would send other WAL under the same names.
    [ . -ef ${values.dataDir} ] || { echo "ptk: $PWD is a copy, and may not write to the cluster's archive. Turn its archive_mode off." >&2; exit 1; }
    if said=$(push "$2" "$3" 2>&1); then [ ! -e ${file('failures')} ] || rm ${file('failures')}; exit 0; fi
    (set -f; echo "$(date +%s)" $said >> ${file('failures')})
    prepare_for_outage "$3"
    echo "$said" >&2
    exit 1 ;;
esac
`.text
}

/** Every node runs it. A repository that stays away would fill a log, so only the last complaint is kept. */
export function tendingScript(directory: string): string {
  return sh`#!/bin/sh
# Written by ptk. Sends the WAL that this node's server can no longer archive itself.
sleep ${TEND_EVERY_SECONDS}
${`${directory}/archive`} tend > ${`${directory}/tended`} 2>&1
`.text
}

/** The server's libraries can break the system's client. */
export function sshScript(configFile: string): string {
  return sh`#!/bin/sh
unset LD_LIBRARY_PATH
PATH=/usr/local/bin:/usr/bin:/bin
exec ssh -F ${configFile} "$@"
`.text
}

export interface SshPeer {
  alias: string
  address: string
  port: number
}

export function sshConfig(directory: string, peers: readonly SshPeer[]): string {
  return [
    ...peers.map(
      ({alias, address, port}) => `Host ${alias}\n  HostName ${address}\n  Port ${port}\n  HostKeyAlias ${alias}`,
    ),
    'Host *',
    `  IdentityFile "${directory}/key"`,
    `  UserKnownHostsFile "${directory}/known_hosts"`,
    ...SSH_OPTIONS.map((option) => `  ${option}`),
    '',
  ].join('\n')
}

export interface ScheduleValues {
  directory: string
  nodeId: number
  pauseSeconds: number
  askIfPrimary: Script
  /** Prints the directories to back up besides the database. */
  listDirs: Script
}

/** Every node runs it, so the schedule follows the primary. */
export function scheduleScript({directory, nodeId, pauseSeconds, askIfPrimary, listDirs}: ScheduleValues): string {
  return sh`#!/bin/sh
# Written by ptk. Has the repository take a backup of the primary when one is due.
sleep ${pauseSeconds}
[ "$(${askIfPrimary} 2>/dev/null)" = t ] || exit 0
${`${directory}/archive`} claim || exit
{ ${listDirs}
} | ${`${directory}/archive`} ask scheduled ${nodeId}
`.text
}
