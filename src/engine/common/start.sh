# shellcheck shell=sh
# Starts a server unless it runs, and waits until it accepts connections. Otherwise it reports what the server logged.
: "${startup_log?}" "${exit_failed?}"
# Given functions: enter_own_data is_running is_alive accepts_connections newest_log launch_server await_ready

# What the newest log held before belongs to an earlier run.
report() {
  cat "$startup_log"
  log=$(newest_log)
  [ "$log" = "$old_log" ] || old_size=0
  [ -z "$log" ] || tail -c +$((old_size + 1)) "$log" | tail -n 200
  exit "$exit_failed"
} >&2
is_ready() {
  is_alive || report
  accepts_connections
}

enter_own_data
old_log=$(newest_log)
old_size=$(stat -c %s "$old_log" 2>/dev/null) || old_size=0
if ! is_running; then launch_server; fi
await_ready
