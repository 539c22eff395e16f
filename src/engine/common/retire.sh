# shellcheck shell=sh
# Stops a primary for good, and prints its control file.
: "${node_id?}" "${quick_looks?}"
# Given functions: enter_own_data mark_as_standby is_running is_alive signal_stop print_control await_done

# After its last checkpoint a server writes nothing, but a hanging archive command or standby can keep it alive.
looks=0
is_done() {
  looks=$((looks + 1))
  ! is_alive || { [ $((looks % quick_looks)) = 0 ] && print_control | grep -q 'state: *shut down$'; }
}

enter_own_data
mark_as_standby
is_running || { echo "node $node_id is no longer running." >&2; exit 1; }
signal_stop
await_done
print_control
