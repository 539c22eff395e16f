/**
 * A server archives only while it is the primary, and as a standby it recycles what it had not archived. So a node
 * saves such segments in a backlog, outside its data, and sends them from there once the repository answers.
 */
import {type Script, sh} from '../host/shell.js'

/** As many as the servers keep for their standbys. */
const KEPT_IN_PLACE = 32
/** In segments. A copy must not fill the disk under a running server. */
const SPARE_ROOM = 16

export interface BacklogValues {
  /** Where the node keeps its files for backups. */
  directory: string
  walDir: string
}

/** For the node's archive script, in the data directory. It needs `ask`, `where` and `push_wal`. */
export function backlogFunctions({directory, walDir}: BacklogValues): Script {
  const root = `${directory}/backlog`
  return sh`
backlog=${root}/\${where##*/}

# The standbys have all segments before this one, so those are part of whatever follows a failover.
note_confirmed() { mkdir -p "$backlog" && echo "$1" > "$backlog/confirmed"; }

# keep copy|move NAME. A link alone would not do, since the server recycles a file by overwriting it.
keep() {
  segment=${walDir}/$2
  [ -e "$segment" ] && [ ! -e "$backlog/$2" ] || return 0
  mkdir -p "$backlog" || return
  if [ "$1" != move ] || ! ln "$segment" "$backlog/$2" 2>/dev/null; then
    [ $(($(stat -f -c '%a * %S' "$backlog"))) -gt $((${SPARE_ROOM} * $(stat -c %s "$segment"))) ] ||
      { echo "$backlog has no room for WAL that is not archived." >&2; return 1; }
    draft=$backlog/draft.$$
    dd if="$segment" of="$draft" bs=1M conv=fsync 2>/dev/null && mv "$draft" "$backlog/$2" || { rm -f "$draft"; return 1; }
  fi
  [ "$1" != move ] || rm "$segment"
}

# save retired|replaced
save() {
  why=$1
  read -r confirmed 2>/dev/null < "$backlog/confirmed" || confirmed=
  set -- ${walDir}/archive_status/????????????????????????.ready
  left=$#
  for status; do
    name=\${status##*/}; name=\${name%.ready}
    left=$((left - 1)) how=copy
    [ -e "$status" ] && { [ $why = retired ] || [ "$name" \< "$confirmed" ]; } || continue
    # After a clean stop the server needs none of the older ones, and a long backlog may not fit twice.
    [ $why != retired ] || [ $left -lt ${KEPT_IN_PLACE} ] || how=move
    keep $how "$name" && mv "$status" "\${status%.ready}.done" || return
  done
}

# It only fills holes. The end of the archive belongs to the primary, whose WAL may differ after a forced failover.
send_backlog() {
  for other in ${root}/*; do [ "$other" = "$backlog" ] || rm -rf "$other"; done
  names=$(ls "$backlog" 2>/dev/null | grep -E '^[0-9A-F]{24}$' | head -n 1000)
  [ -n "$names" ] || return 0
  verdicts=$(ask holes $names < /dev/null) || return
  echo "$verdicts" | while read -r verdict name; do
    case $verdict in
      hole) push_wal "$backlog/$name" "$name" < /dev/null && rm "$backlog/$name" || exit ;;
      needless) rm "$backlog/$name" ;;
    esac
  done
}`
}

/** For the repository's gate, in a history. A segment that lies beyond the archive's end gets no verdict yet. */
export const HOLES_FUNCTION = sh`
judge_segments() {
  have=$(list_wal | cut -d ' ' -f 2 | sort)
  first=$(echo "$have" | head -n 1) last=$(echo "$have" | tail -n 1)
  for name; do
    case $have in
      *"$name"*) echo needless "$name" ;;
      *) if [ "$name" \< "$first" ]; then echo needless "$name"; elif [ "$name" \< "$last" ]; then echo hole "$name"; fi ;;
    esac
  done
}`
