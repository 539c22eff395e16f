# shellcheck shell=sh
# Moves a stopped node's database to "aside". It follows users-files.sh.
# It only renames, so that it needs no room: inside the data directory, which may be a mount point, and inside the
# location of a tablespace on another file system. A move that was interrupted is finished where it began.
: "${aside?}" "${replaced_prefix?}" "${broken_file?}" "${kept_name?}" "${whole_file?}" "${moving_file?}"
# Given functions: enter_own_data require_stopped save_waiting_wal find_database drop_claims

# LINK: a copy needs the tablespace's own directory empty as well.
move_tablespace() {
  link=$1 kept=$aside/tablespace-${1##*/}
  if [ "$(stat -L -c %d "$link")" = "$(stat -c %d .)" ]; then mkdir -p "$kept"
  else
    there=$(readlink -f "$link")/$kept_name/${aside##*/}
    mkdir -p "$there"
    ln -sfn "$there" "$kept"
    sync "$aside"
  fi
  find "$link/" -mindepth 1 -maxdepth 1 -name "${own:?}" -exec mv -t "$kept/" {} +
  sync "$link/" "$kept/"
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
for begun in "$replaced_prefix"*/"$moving_file"; do
  [ -e "$begun" ] || continue
  # One that ended before its first rename has nothing.
  if [ -e PG_VERSION ]; then rm -f "${begun%/*}/$whole_file" "$begun"; else aside=${begun%/*}; fi
done
if [ -n "$(find_database -print -quit)" ]; then
  mkdir -p "$aside"
  : > "$aside/$moving_file"
  if [ -e PG_VERSION ]; then
    [ ! -d base ] || [ -e "$broken_file" ] || : > "$aside/$whole_file"
    drop_claims
    sync "$aside"
    mv PG_VERSION "$aside"
  fi
  sync .
  for link in pg_tblspc/*; do
    if [ -L "$link" ] && [ -d "$link" ]; then move_tablespace "$link"; fi
  done
  find_database -exec mv -t "$aside" {} +
  sync . "$aside"
fi
rm -f "$aside/$moving_file"
rm -f "$broken_file"
