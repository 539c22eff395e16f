#!/bin/sh
# Written by ptk. Moves WAL between this node and the repository.
# The server runs it in its data directory: `push PATH NAME`, or `fetch NAME PATH HISTORY`.
# ptk and the node's services run `ask REQUEST...`, `claim`, `vouch`, `save WHY`, `send_backlog` and `tend`.
export LC_ALL=C PATH=/usr/local/bin:/usr/bin:/bin
unset LD_LIBRARY_PATH
umask 077
: "${files_dir?}" "${data_dir?}" "${wal_dir?}" "${node_id?}" "${current_history?}"
# Given functions: call_gate push_wal fetch_wal is_standby define_backlog define_claim

where=$current_history
[ "$1" != fetch ] || where=$4
statuses=$wal_dir/archive_status
ask() { call_gate "$where" "$@"; }
define_backlog
define_claim

# A standby takes the WAL that it receives for archived, but its primary may have died before it was.
inherited() {
  read -r pushed 2>/dev/null < "$files_dir/pushed" || pushed=''
  for status in "$statuses"/????????????????????????.done; do
    name=${status##*/}; name=${name%.done}
    [ -e "$wal_dir/$name" ] && [ "$name" \> "$pushed" ] && [ "$name" \< "$1" ] && echo "$name"
  done
}

fill_gap() {
  names=$(inherited "$1")
  [ -n "$names" ] || return 0
  # shellcheck disable=SC2086 # One word for each segment.
  names=$(ask lacking $names < /dev/null) || return
  for name in $names; do push_wal "$wal_dir/$name" "$name" || [ ! -e "$wal_dir/$name" ] || return; done
}

push() {
  claim || return
  case $2 in *.*) push_wal "$1" "$2"; return ;; esac
  fill_gap "$2" && push_wal "$1" "$2" || return
  # With nothing else waiting, the archive now has every commit up to the moment at which this segment ended.
  for status in "$statuses"/????????????????????????.ready; do :; done
  if [ ! "${status##*/}" \> "$2.ready" ]; then
    ask archived "$2" "$(date -r "$1" +%s.%3N)" "$node_id" < /dev/null || return
  fi
  echo "$2" > "$files_dir/pushed"
}

# While the repository is away, the server may recycle what it inherited, or be lost with what it has written.
prepare_for_outage() {
  is_admitted || return 0
  look_for_followers
  case $1 in *.*) set -- FFFFFFFFFFFFFFFFFFFFFFFF ;; esac
  for name in $(inherited "$1"); do keep copy "$name" || break; done
}

has_waiting_wal() {
  for status in "$statuses"/*ready; do [ -e "$status" ] && return; done
}

tend() {
  if is_standby; then
    save replaced
    rm -f "$files_dir/failures"
  elif ! is_admitted || has_waiting_wal; then
    look_for_followers
  fi
  send_backlog
}

case $1 in
  claim | vouch | save | send_backlog | tend) cd "$data_dir" && "$@" ;;
  fetch) fetch_wal "$2" "$3" ;;
  ask) shift; ask "$@" ;;
  push)
    # A copy of the node has its settings, and would send other WAL under the same names.
    [ . -ef "$data_dir" ] || { echo "ptk: $PWD is a copy, and may not write to the cluster's archive. Turn its archive_mode off." >&2; exit 1; }
    if said=$(push "$2" "$3" 2>&1); then [ ! -e "$files_dir/failures" ] || rm "$files_dir/failures"; exit 0; fi
    # shellcheck disable=SC2086 # Split into words, to make one line.
    (set -f; echo "$(date +%s)" $said >> "$files_dir/failures")
    prepare_for_outage "$3"
    echo "$said" >&2
    exit 1 ;;
esac
