# shellcheck shell=sh
# Runs an operator's command under a time limit. The last line of stdout has its status, and the seconds that it took.
: "${user_command?}" "${seconds?}" "${kill_delay?}" "${largest_output?}"
# Given functions: load_environment

# Output past the limit is read and dropped, so that the command is not cut off.
keep() {
  head -c "$largest_output"
  cat > /dev/null
}

run() {
  cd "$HOME" 2>/dev/null || :
  umask 022
  unset LC_ALL
  status=0
  timeout -k "$kill_delay" "$seconds" "$(command -v bash || echo sh)" -c "$user_command" < /dev/null 3>&- 4>&- 5>&- || status=$?
  echo "$status" >&4
}

load_environment
began=$(date +%s)
exec 5>&1
status=$({ { run 2>&1 >&3 | keep >&2; } 3>&1 | keep >&5; } 4>&1)
printf '\nstatus %s %s\n' "$status" $(($(date +%s) - began))
