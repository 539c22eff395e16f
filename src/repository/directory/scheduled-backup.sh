# shellcheck shell=sh
# Part of the gate: takes a backup if one is due. `incremental_seconds` is empty where only full ones are scheduled.
: "${full_seconds?}" "${incremental_seconds?}" "${offset_seconds?}" "${retry_seconds?}" "${lock_dir?}" "${schedule_token?}"
# Given functions: sign_lock

# is_due PERIOD LAST_END. So it is once the clock has entered a later period, and a missed backup is made up.
is_due() {
  zone=$(date +%z)
  # The leading 1 keeps 0800 from being read as octal.
  digits=1${zone#?}
  # shellcheck disable=SC2034 # The next line reads it, after the zone's sign.
  minutes=$((digits / 100 % 100 * 60 + digits % 100))
  shift_by=$((${zone%????}minutes * 60 - offset_seconds))
  [ $((($(date +%s) + shift_by) / $1)) -gt $(((${2:-0} + shift_by) / $1)) ]
}

# scheduled NODE_ID, with the directories to back up besides the database on standard input.
scheduled() {
  dirs=$(cat) all=$(whole_backups)
  if is_due "$full_seconds" "$(echo "$all" | grep -m 1 ' - ' | cut -d ' ' -f 3)"; then kind=full
  elif [ -n "$incremental_seconds" ] && is_due "$incremental_seconds" "$(echo "$all" | head -n 1 | cut -d ' ' -f 3)"; then kind=incremental
  else return 0; fi
  read -r failed _ 2>/dev/null < notes/failure || failed=0
  [ $(($(date +%s) - failed)) -ge "$retry_seconds" ] || return 0
  history_dir=$PWD
  cd "$lock_dir" || exit
  [ -e busy ] || : > busy
  exec 8< . 9< busy
  flock -n 8 && flock -n 9 || return 0
  read -r _ _ _ _ group _ < /proc/$$/stat
  sign_lock "$schedule_token $group" "the scheduled $kind backup, since $(date -u +%FT%TZ)"
  cd "$history_dir" || exit
  # After a failover, this backup may not be one that can take the place of others.
  said=$({ take "$kind" "$1" "$1" "$dirs" && { is_replaced "$1" || expire; }; } 2>&1) && return
  # shellcheck disable=SC2086 # Split into words, to make one line.
  echo "$(date +%s)" $said | put notes/failure
  echo "$said" >&2
  return 1
}
