#!/bin/sh
# Written by ptk. Controls this node without the control machine.
: "${node?}" "${user?}" "${site_dir?}" "${data_dir?}" "${log_dir?}" "${server_log_dir?}" "${held_file?}"
: "${client?}" "${role_query?}"
: "${exit_failed?}" "${exit_usage?}" "${exit_refused?}" "${exit_locked?}"
# Given functions: is_running stop_server reload_server with_client sign

default_seconds=120
# How long a server may take to write its pid file.
launch_seconds=5

usage() {
  echo 'Usage: ptkc start [SECONDS] | stop | restart [SECONDS] | reload | status | sql [CLIENT OPTIONS] | log [TAIL OPTIONS]'
}
quit() { code=$1; shift; printf '%s\n' "$@" >&2; exit "$code"; }

[ "$(id -un)" = "$user" ] || quit "$exit_refused" "Run this as the database user: su - $user"
verb=$1
[ $# = 0 ] || shift
if [ "$verb" = sql ]; then
  # shellcheck source=/dev/null # ptk writes it on the host
  . "$site_dir/env"
  exec "$client" "$@"
fi

export LC_ALL=C PATH="$PATH:/usr/bin:/bin"
unset PGHOSTADDR PGSERVICE PGTARGETSESSIONATTRS
umask 077
cd "$site_dir" || exit "$exit_failed"

ask() { printf '%s\n' "$1" | with_client timeout 10 2>/dev/null; }
# A server must not inherit this shell's variables, which may hold a password.
boot() { env -i PATH="$PATH" HOME="$HOME" USER="$user" timeout "$seconds" ./boot.sh "$1" 8<&- 9<&- < /dev/null; }

try_lock() {
  exec 8< . 9< busy
  flock -w 1 8 && flock -w 1 9 || { unlock; return 1; }
  sign ptkc "ptkc $verb, since $(date -u +%FT%TZ)"
}
lock() { try_lock || quit "$exit_locked" "Another operation holds the cluster: $(sed 1d owner 2>/dev/null)"; }
unlock() { exec 8<&- 9<&-; }

newest_log() (
  cd "$data_dir" 2>/dev/null && directory=$(ask 'SHOW log_directory;') && cd "$directory" 2>/dev/null ||
    cd "$server_log_dir" 2>/dev/null || :
  # shellcheck disable=SC2012 # only ls sorts by time, and a log's name has no line break
  ls -td "$PWD"/*.log 2>/dev/null | head -n 1 | grep . || echo "$log_dir/startup.txt"
)

status() {
  is_running || { echo "$node is stopped."; return "$exit_refused"; }
  case $(ask "$role_query") in
    'f|'*) echo "$node runs as the primary." ;;
    't|t|'*) echo "$node runs as a standby, and streams." ;;
    't|'*) echo "$node runs as a standby, and does not stream." ;;
    *) echo "$node runs, and does not answer."; return "$exit_refused" ;;
  esac
}

stop() {
  [ ! -d ha ] || touch "$held_file" || quit "$exit_failed" 'The HA agent cannot be told, and would start it again.'
  stop_server
}

start() {
  deadline=$(($(date +%s) + seconds))
  if ! is_running; then
    # The boot script takes the lock itself, and only while it can act.
    unlock
    seen=$(stat -c %s "$log_dir/boot.txt" 2>/dev/null) || seen=0
    boot start || is_running ||
      quit "$exit_refused" "$node was not started." "$(tail -c +$((seen + 1)) "$log_dir/boot.txt")"
    # The HA agent waits too, instead of taking a slow start for a death.
    try_lock
  fi
  launched=$(date +%s)
  until ask 'SELECT 1;' > /dev/null; do
    now=$(date +%s)
    is_running || [ $((now - launched)) -lt "$launch_seconds" ] ||
      quit "$exit_failed" "$node did not start." "$(tail -n 5 "$log_dir/startup.txt" "$(newest_log)")"
    [ "$now" -lt "$deadline" ] || quit "$exit_failed" "$node is still starting. See: ptkc log"
    sleep 0.2
  done
  status
}

case $verb:$# in
  start:[01] | restart:[01])
    seconds=${1-$default_seconds}
    case $seconds in '' | 0* | *[!0-9]* | ??????*) quit "$exit_usage" "$(usage)" ;; esac
    lock
    if [ "$verb" = restart ] && is_running; then
      boot may-start >&2 || quit "$exit_refused" "$node could not prove that it may start again, so it was not stopped." \
        'Too few standbys answer, or it has been replaced. Use: ptk cluster restart'
      stop
    fi
    start ;;
  stop:0) lock; stop; echo "$node is stopped." ;;
  reload:0)
    lock
    is_running || quit "$exit_refused" "$node is stopped."
    reload_server
    echo "$node was told to reload. Its log says what it made of that." ;;
  status:0) status ;;
  log:*) [ $# != 0 ] || set -- -n 50; exec tail "$@" "$(newest_log)" ;;
  -h:0 | --help:0 | help:0) usage ;;
  *) quit "$exit_usage" "$(usage)" ;;
esac
