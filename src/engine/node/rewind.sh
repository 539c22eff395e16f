# shellcheck shell=sh
# Runs the engine's rewind on a stopped node. Its own configuration survives, and so does a copy of the WAL that it
# wrote alone. It follows users-files.sh.
: "${site_dir?}" "${broken_file?}" "${kept_name?}" "${wal_name?}" "${kept_wal_dir?}"
# Given functions: enter_own_data require_stopped save_waiting_wal find_own_files rewind_data
own_files=$site_dir/own-files

enter_own_data
require_stopped
[ ! -e "$kept_name" ] || { printf 'a rewind would delete %s.\n' "$kept_name" >&2; exit 1; }
save_waiting_wal
rm -rf "$own_files"
mkdir -p "$own_files" "$kept_wal_dir"
find_own_files -exec cp -a -t "$own_files" {} +
save_users_files
cp -a --reflink=auto "$wal_name/." "$kept_wal_dir"

: > "$broken_file"
sync "$broken_file" "$site_dir"
rewind_data
# The tools have copied what the primary had set aside.
rm -rf --one-file-system "$kept_name"
cp -a "$own_files/." .
put_back_users_files
sync -f . 2>/dev/null || sync
rm -rf "$own_files" "$broken_file"
drop_saved_files
