# shellcheck shell=sh
# Kills the server in "pid", with its children, unless it obeys the immediate stop that it has been sent.
# A frozen server is never woken, since a session that woke could tell its client of a commit that no standby has. The
# postmaster is held still and killed last, so that it starts no new child and none outlives it.
# Given functions: is_alive await_ended_or_frozen await_gone
: "${pid:?}"

# A signal or a debugger has stopped it. This starts no program.
is_frozen() { read -r stat 2>/dev/null < "/proc/$pid/stat" && case ${stat##*) } in [Tt]*) ;; *) false ;; esac; }
are_gone() {
  for each in $doomed; do
    for task in "/proc/$each"/task/*; do [ ! -e "$task/cwd" ] || return 1; done
  done
}

await_ended_or_frozen
if is_alive; then
  kill -s STOP "$pid" 2>/dev/null || :
  doomed="$(grep -ls "^PPid:[[:space:]]*$pid$" /proc/[0-9]*/status | cut -d / -f 3) $pid"
  # shellcheck disable=SC2086 # a list of numbers
  kill -s KILL $doomed 2>/dev/null || :
  await_gone
fi
