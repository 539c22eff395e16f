#!/bin/sh
# Written by ptk. On the primary, makes the coming chunk groups and drops the expired ones.
: "${interval_seconds?}" "${may_run?}" "${list_due?}" "${without_waiting?}"
# Given functions: with_clients

# Each argument is the command line of a client for one database.
maintain() {
  for client; do
    [ "$(printf '%s\n' "$may_run" | sh -c "$client" 2>/dev/null)" = t ] || continue
    statements=$(printf '%s\n' "$list_due" | sh -c "$client")
    printf '%s\n' "$without_waiting" '\set ON_ERROR_STOP off' "$statements" | sh -c "$client" 2>&1 |
      grep -vE '^(done|skipped)?$' | sed "s/^/$(date -u +%FT%TZ) /"
  done
}

sleep "$interval_seconds"
with_clients maintain
