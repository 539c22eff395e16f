#!/bin/sh
# Written by ptk. Starts this node in a safe role: "boot.sh start", or "boot.sh stop".
: "${site_dir?}" "${log_dir?}" "${hold?}" "${witnesses_needed?}" "${standby_ahead_exit?}"
# Given functions: is_running is_standby wal_end ask_others sign_lock launch_standby launch_primary stop_server
# Given functions: start_services stop_services
export LC_ALL=C PATH="$PATH:/usr/bin:/bin"
umask 077
cd "$site_dir" || exit 1

# How long a standby that is still replaying its own WAL may keep the primary waiting.
replay_patience_seconds=20

say() {
  [ "$1" = "$said" ] || echo "$(date) $1"
  said=$1
}

obey_hold() {
  [ -z "$hold" ] || { say "$hold, so it stays down."; exit 1; }
}

# This script is only as fresh as the record, and no operation can update a node whose record it cannot read.
obey_record() {
  [ -e cluster.json ] || { say 'cluster.json is missing, so this node stays down. Run: ptk cluster start'; exit 1; }
  is_standby || [ "$(sed -n '1p;$p' cluster.json | tr -d ' \r\n')" = '{}' ] ||
    { say 'cluster.json is damaged, so this node stays down. Run: ptk cluster start'; exit 1; }
}

# The data may have gone back in time, as with a snapshot. The WAL of a server that runs is a moving target.
is_behind() {
  ! is_running || return 1
  # shellcheck disable=SC2046 # It prints two numbers.
  set -- $(wal_end)
  [ $# = 2 ] && echo "$answers" | while read -r word generation position; do
    if [ "$word" = has ] && [ "$generation" -ge "$2" ]; then
      [ $(((0x${position%/*} << 32) + 0x${position#*/})) -le "$1" ] || echo ahead
    fi
  done | grep -q ahead
}

# Another node may have been promoted while this one was down.
is_still_primary() {
  answers=$(ask_others)
  case $answers in *primary*) say 'Another node is the primary, so this one stays down.'; exit 1 ;; esac
  case $answers in *has*)
    if is_behind; then
      say 'A standby has WAL that this node lacks, so this node stays down. Promote that standby with: ptk cluster failover'
      exit "$standby_ahead_exit"
    fi ;;
  esac
  case $answers in *replaying*) [ "$(date +%s)" -ge "$patient_until" ] || return 1 ;; esac
  [ "$(echo "$answers" | grep -c mine)" -ge "$witnesses_needed" ]
}

start_under_lock() {
  exec 8< . 9< busy
  { flock 8 && flock 9; } || exit 1
  sign_lock
  ! is_running || exit 0
  obey_record
  if is_standby; then
    say 'Starting as a standby.'
    launch_standby
    exit
  elif is_still_primary; then
    say 'Starting as the primary.'
    launch_primary
    exit
  fi
  exec 8<&- 9<&-
}

case $1 in
  start-services) start_services; exit ;;
  stop-services) stop_services; exit ;;
  may-start) patient_until=0; obey_hold; obey_record; is_standby || is_still_primary; exit ;;
  stop) stop_services; stop_server; exit ;;
esac
start_services

exec >> "$log_dir/boot.txt" 2>&1
said=
obey_hold
patient_until=$(($(date +%s) + replay_patience_seconds))
while ! is_running; do
  obey_record
  if is_standby || is_still_primary; then start_under_lock; fi
  say 'Waiting for the standbys to confirm that this node is still the primary.'
  sleep 1
done
