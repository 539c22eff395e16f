# shellcheck shell=sh
# Moves a stopped node's database to "aside". That is inside the data directory, which may be a mount point, so that
# it is only renames. It follows users-files.sh.
: "${aside?}" "${broken_file?}" "${kept_name?}" "${whole_file?}"
# Given functions: enter_own_data require_stopped save_waiting_wal find_database drop_claims

# LINK: a copy needs the tablespace's own directory empty as well.
move_tablespace() {
  link=$1 kept=$aside/tablespace-${1##*/}
  if [ "$(stat -L -c %d "$link")" = "$(stat -c %d .)" ]; then
    mkdir -p "$kept"
    find "$link/" -mindepth 1 -maxdepth 1 -name "${own:?}" -exec mv -t "$kept" {} +
    return
  fi
  # Between file systems, a move that is cut short could not be repeated.
  if [ ! -d "$kept" ]; then
    rm -rf "$kept.partial"
    mkdir "$kept.partial"
    find "$link/" -mindepth 1 -maxdepth 1 -name "$own" -exec cp -a -t "$kept.partial" {} +
    sync -f .
    mv "$kept.partial" "$kept"
    sync "$aside"
  fi
  find "$link/" -mindepth 1 -maxdepth 1 -name "$own" -exec rm -rf --one-file-system {} +
}

enter_own_data
require_stopped
save_waiting_wal
if [ -e "$broken_file" ]; then
  put_back_users_files
  # The rewind may have brought a part of one from the primary.
  rm -f "$kept_name"/.replaced-*/"$whole_file"
fi
drop_saved_files
rm -rf .ptk-staging
set_own_directory
if [ -n "$(find_database -print -quit)" ]; then
  mkdir -p "$aside"
  is_whole=
  [ ! -e PG_VERSION ] || [ ! -d base ] || [ -e "$broken_file" ] || is_whole=yes
  if [ -e PG_VERSION ]; then
    drop_claims
    mv PG_VERSION "$aside"
  fi
  sync .
  for link in pg_tblspc/*; do
    if [ -L "$link" ] && [ -d "$link" ]; then move_tablespace "$link"; fi
  done
  find_database -exec mv -t "$aside" {} +
  sync . "$aside"
  [ -z "$is_whole" ] || : > "$aside/$whole_file"
fi
rm -f "$broken_file"
