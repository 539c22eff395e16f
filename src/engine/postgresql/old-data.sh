# shellcheck shell=sh
# Functions that keep the old database through a major upgrade. They run inside the data directory.
: "${work_dir?}" "${old_dir?}"
# delete_database takes a directory.
# Given functions: require_stopped find_database delete_database move_old_up

# Exists once all the old files are in old_dir, and until a rollback begins to move them back.
old_is_whole=$work_dir/old.whole

# PG_VERSION leaves first, so that nothing starts a server on half a directory.
move_old_aside() {
  [ ! -e "$old_is_whole" ] || return 0
  mkdir -p "$old_dir"
  [ ! -e PG_VERSION ] || mv PG_VERSION "$old_dir"
  sync .
  find_database -exec mv -t "$old_dir" {} +
  sync . "$old_dir"
  : > "$old_is_whole"
  sync "$work_dir"
}

restore_old() {
  [ -d "$old_dir" ] || return 0
  require_stopped
  if [ -e "$old_is_whole" ]; then
    rm -f PG_VERSION
    delete_database .
    rm "$old_is_whole"
    sync . "$work_dir"
  fi
  move_old_up
}

# An earlier ptk moved the user's files aside as well.
delete_old() {
  [ -d "$old_dir" ] || return 0
  delete_database "$old_dir"
  move_old_up
}
