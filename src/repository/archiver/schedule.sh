#!/bin/sh
# Written by ptk. Has the repository take a backup of the primary when one is due.
# Every node runs it, so the schedule follows the primary.
: "${files_dir?}" "${node_id?}" "${pause_seconds?}"
# Given functions: ask_if_primary list_dirs
sleep "$pause_seconds"
[ "$(ask_if_primary 2>/dev/null)" = t ] || exit 0
"$files_dir/archive" claim || exit
list_dirs | "$files_dir/archive" ask scheduled "$node_id"
