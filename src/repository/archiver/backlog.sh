# shellcheck shell=sh
# Part of archive.sh. A server archives only while it is the primary, and as a standby it recycles what it had not
# archived. So a node saves such segments in a backlog, outside its data, and sends them once the repository answers.
: "${files_dir?}" "${wal_dir?}" "${current_history?}"

backlog=$files_dir/backlog/${current_history##*/}
# As many as the servers keep for their standbys.
kept_in_place=32
# In segments. A copy must not fill the disk under a running server.
spare_room=16

# The standbys have all segments before this one, so those are part of whatever follows a failover.
note_confirmed() { mkdir -p "$backlog" && echo "$1" > "$backlog/confirmed"; }

# keep copy|move NAME. A link alone would not do, since the server recycles a file by overwriting it.
keep() {
  segment=$wal_dir/$2
  [ -e "$segment" ] && [ ! -e "$backlog/$2" ] || return 0
  mkdir -p "$backlog" || return
  if [ "$1" != move ] || ! ln "$segment" "$backlog/$2" 2>/dev/null; then
    [ $(($(stat -f -c '%a * %S' "$backlog"))) -gt $((spare_room * $(stat -c %s "$segment"))) ] ||
      { echo "$backlog has no room for WAL that is not archived." >&2; return 1; }
    draft=$backlog/draft.$$
    if ! { dd if="$segment" of="$draft" bs=1M conv=fsync 2>/dev/null && mv "$draft" "$backlog/$2"; }; then
      rm -f "$draft"
      return 1
    fi
  fi
  [ "$1" != move ] || rm "$segment"
}

# save retired|replaced
save() {
  why=$1
  read -r confirmed 2>/dev/null < "$backlog/confirmed" || confirmed=''
  set -- "$wal_dir"/archive_status/????????????????????????.ready
  left=$#
  for status; do
    name=${status##*/}; name=${name%.ready}
    left=$((left - 1)) how=copy
    [ -e "$status" ] || continue
    [ "$why" = retired ] || [ "$name" \< "$confirmed" ] || continue
    # After a clean stop the server needs none of the older ones, and a long backlog may not fit twice.
    [ "$why" != retired ] || [ $left -lt $kept_in_place ] || how=move
    keep $how "$name" && mv "$status" "${status%.ready}.done" || return
  done
}

# It only fills holes. The end of the archive belongs to the primary, whose WAL may differ after a forced failover.
send_backlog() {
  for other in "$files_dir"/backlog/*; do [ "$other" = "$backlog" ] || rm -rf "$other"; done
  # shellcheck disable=SC2010 # Only the names of segments pass.
  names=$(ls "$backlog" 2>/dev/null | grep -E '^[0-9A-F]{24}$' | head -n 1000)
  [ -n "$names" ] || return 0
  # shellcheck disable=SC2086 # One word for each segment.
  verdicts=$(ask holes $names < /dev/null) || return
  echo "$verdicts" | while read -r verdict name; do
    case $verdict in
      hole) push_wal "$backlog/$name" "$name" < /dev/null && rm "$backlog/$name" || exit ;;
      needless) rm "$backlog/$name" ;;
    esac
  done
}
