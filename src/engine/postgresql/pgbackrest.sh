# shellcheck shell=sh
# The longer commands of pgBackRest's RepositoryTool. A set is the tool's word for a backup.
: "${catalog_file?}" "${sets_dir?}" "${archive_dir?}"
# Given functions: tool use_node mark_forked

# make_set full|incremental NODE_ID PRIMARY_ID
make_set() (
  use_node 1 "$3" || exit
  if [ "$2" != "$3" ]; then use_node 2 "$2" || exit; export PGBACKREST_BACKUP_STANDBY=y; fi
  [ "$1" = full ] && type=full || type=incr
  tool backup --type="$type" --start-fast --no-resume --no-expire-auto
)

list_sets() {
  json_value='":"?([^",}]*)'
  sed -E -n -e '/^[0-9]{8}-[0-9]{6}F/!d' -e '/"backup-prior"/!s/"backup-timestamp-start"/"backup-prior":"-",&/' \
    -e 's/^([^=]*)=.*"backup-archive-start'"$json_value"'.*"backup-prior'"$json_value"'.*"backup-timestamp-stop'"$json_value"'.*/\1 \3 \4 \2/p' \
    "$catalog_file" | tac
}

delete_unfinished_sets() {
  for set in "$sets_dir"/2???????-??????F "$sets_dir"/2???????-??????F_2???????-??????[DI]; do
    [ -d "$set" ] || continue
    [ -e "$set/backup.manifest" ] || grep -q "^${set##*/}=" "$catalog_file" || rm -rf "$set"
  done
}

move_timeline_aside() {
  aside=set-aside/$1.$(date +%s)
  list_sets | while read -r id _ _ segment; do
    case $segment in "$1"*) mark_forked "$id" ;; esac
  done
  for entry in "$archive_dir"/*/"$1"????????; do
    [ ! -e "$entry" ] || { mkdir -p "$aside" && mv "$entry" "$aside"; }
  done
}

verify_sets() {
  said=$(tool verify --output=text --verbose --log-level-stderr=info 2>&1) ||
    { printf '%s\n' "$said" | grep -v INFO: || echo 'pgBackRest failed.'; return; }
  printf '%s\n' "$said" | sed -nE 's,.*(invalid|missing).*/([0-9A-F]{24})-[0-9a-f]{40}.*,WAL segment \2 is damaged.,p' | sort -u | grep . ||
    printf '%s\n' "$said" | sed -nE 's/^ *archiveId: .*checked: ([0-9]+), total valid WAL: ([0-9]+)$/\1 \2/p' | while read -r all valid; do
      [ "$all" = "$valid" ] || echo "$((all - valid)) of the $all WAL segments are damaged."
    done
  for id; do
    printf '%s\n' "$said" | grep -q "backup: $id, status: valid," && continue
    # shellcheck disable=SC2046 # Split into words, to lose the indent.
    echo "Backup $id is damaged:" $(printf '%s\n' "$said" | grep -A 1 "backup: $id," | tail -n 1)
  done
}
