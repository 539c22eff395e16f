# shellcheck shell=sh
# Functions that keep the user's files through a rewind, since the engines' tools delete whatever the primary does not
# have. They run inside the data directory.
: "${saved_dir?}" "${most_kilobytes?}"
# Given functions: set_own_directory find_users_entries

# PLACE ACTION...: runs find on what is not the database's, in the data directory or in a tablespace.
theirs() (
  place=$1; shift
  if [ "$place" = . ]; then find_users_entries "$@"
  elif [ -L "$place" ] && [ -d "$place" ]; then
    find "$place/" -mindepth 1 -maxdepth 1 ! -name "${own:?}" ! -name lost+found "$@"
  fi
)

# Prints something if they are too large to copy, or may be a database's.
print_unsavable() {
  set_own_directory
  for place in . pg_tblspc/*; do theirs "$place" -type d '(' -iname 'pg_*' -o -name 'gs_*' ')'; done
  for link in pg_wal pg_xlog pg_tblspc/*; do
    [ -L "$link" ] || continue
    case $(readlink -f "$link") in "$(pwd -P)"/pg_location/*) ;; "$(pwd -P)"/*) echo "$link" ;; esac
  done
  total=0
  for size in $(for place in . pg_tblspc/*; do theirs "$place" -exec du -sk {} + | cut -f 1; done); do
    total=$((total + size))
  done
  [ "$total" -le "$most_kilobytes" ] || echo large
}

save_users_files() {
  set_own_directory
  drop_saved_files
  count=0
  for place in . pg_tblspc/*; do
    [ -n "$(theirs "$place" -print -quit)" ] || continue
    count=$((count + 1))
    mkdir -p "$saved_dir/$count/files"
    ln -s "$(readlink -f "$place")" "$saved_dir/$count/place"
    theirs "$place" -exec cp -a -t "$saved_dir/$count/files" {} +
  done
  [ "$count" = 0 ] || sync -f "$saved_dir" 2>/dev/null || sync
}

put_back_users_files() {
  for saved in "$saved_dir"/*; do
    [ -d "$saved/files" ] || continue
    mkdir -p "$(readlink "$saved/place")"
    find "$saved/files" -mindepth 1 -maxdepth 1 -exec cp -a --remove-destination -t "$saved/place/" {} +
    sync -f "$saved/place/" 2>/dev/null || sync
  done
}

drop_saved_files() { rm -rf "$saved_dir"; }
