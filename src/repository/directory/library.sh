# shellcheck shell=sh
# Keeps a repository. ptk's commands and the schedule share it, so both follow the same rules.
# `use HISTORY` comes first. A history's `notes` hold what the tools have no place for.
: "${repository_path?}" "${keep_fulls?}" "${keep_seconds?}"
# Given functions: list_wal whole_backups take_backup can_build_on delete_unfinished delete_backup delete_wal_before

use() { repo=$repository_path/$1; cd "$repo" || exit; }

put() {
  if cat > "$1.$$" && sync "$1.$$" && mv -f "$1.$$" "$1"; then return; fi
  rm -f "$1.$$"
  return 1
}

newest() { whole_backups | { read -r id _ || :; echo "$id"; }; }

# The tools often report only what a failed write led to.
say_if_full() {
  [ $(($(stat -f -c '%a * %S' .))) -ge $((32 * 1024 * 1024)) ] || echo "No space left on device: the repository $repo is full." >&2
}

# take KIND NODE_ID PRIMARY_ID DIRECTORIES. Prints the new backup's id, after the reason if it is not of that kind.
take() {
  delete_unfinished
  last=$(newest) why=''
  if [ "$1" = incremental ]; then
    source=$(cat "notes/$last.node" 2>/dev/null) || :
    if [ -z "$last" ]; then why='there is no full backup to build on'
    elif ! can_build_on "$2" "$source"; then why="the last backup was not taken from node $2"
    elif ! said=$(take_backup "$@" 2>&1); then
      # shellcheck disable=SC2086,SC2116 # Split into words, to make one line.
      why="the incremental one failed: $(echo $said)"
      delete_unfinished
    fi
    [ -z "$why" ] || echo "why $why"
  fi
  if [ "$1" = full ] || [ -n "$why" ]; then
    take_backup full "$2" "$3" "$4" || { say_if_full; delete_unfinished; return 1; }
  fi
  id=$(newest)
  [ "$id" != "$last" ] || { echo 'the tool left no whole backup' >&2; return 1; }
  echo "$2" > "notes/$id.node"
  rm -f notes/failure
  echo "id $id"
}

# Prints each backup, newest first, after a verdict: `kept`, `pinned` (kept only by a pin) or `expired`.
# `keep_fulls` and `keep_seconds` are empty where the policy has no such rule.
judge() {
  now=$(date +%s)
  whole_backups | {
    fulls=0 needed='' held='' covered=1
    [ -z "$keep_seconds" ] || covered=0
    while read -r id parent end segment; do
      read -r pin 2>/dev/null < "notes/$id.pin" || pin=0
      verdict=expired
      case "$held " in *" $id "*) verdict=pinned ;; esac
      [ "$pin" -le "$now" ] || verdict=pinned
      case "$needed " in *" $id "*) verdict=kept ;; esac
      if [ -z "$keep_fulls$keep_seconds" ] || [ $fulls -lt "${keep_fulls:-0}" ] || [ $covered = 0 ]; then verdict=kept; fi
      # The window starts from the last backup before it.
      [ "$end" -gt $((now - ${keep_seconds:-0})) ] || covered=1
      case $verdict in kept) needed="$needed $parent" ;; pinned) held="$held $parent" ;; esac
      echo "$verdict $id $segment $((fulls + 1))"
      [ "$parent" != - ] || fulls=$((fulls + 1))
    done
  }
}

remove() { for doomed; do delete_backup "$doomed" || return; rm -f notes/"$doomed".*; done; }

# A pin keeps a backup, but not all the WAL since.
trim() {
  # shellcheck disable=SC2046 # One word for each field.
  set -- $(judge | grep -v '^pinned' | tail -n 1)
  [ $# = 0 ] || { echo "$3" | put notes/wal-from && delete_wal_before "$3" "$4"; }
}

# shellcheck disable=SC2046 # One word for each id.
expire() { remove $(judge | grep '^expired' | cut -d ' ' -f 2) && trim; }
