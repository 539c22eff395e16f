# shellcheck shell=sh
# Deletes all but the newest "keep" of each kind of copy that the HA agent made. An operator's copies stay.
: "${keep?}" "${agent_stamp?}" "${data_prefix?}" "${wal_prefix?}" "${kept_dir?}"
# Given functions: is_data_ours is_log_ours delete_data
delete_wal() { rm -rf --one-file-system "$1"; }

# PREFIX FUNCTION: the stamps sort by time.
prune() {
  delete=$2
  # shellcheck disable=SC2086 # the stamp is a glob
  set -- "$1"$agent_stamp
  while [ $# -gt "$keep" ] && [ -d "$1" ]; do
    "$delete" "$1"
    shift
  done
}

if is_data_ours; then prune "$data_prefix" delete_data; fi
if is_log_ours; then prune "$wal_prefix" delete_wal; fi
rmdir "$kept_dir" 2>/dev/null || :
