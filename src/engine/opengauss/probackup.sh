# shellcheck shell=sh
# The longer commands of gs_probackup's RepositoryTool. It follows probackup-run.sh. A set is one backup's directory.
: "${backups_dir?}" "${archive_dir?}" "${instance?}" "${threads?}" "${passfile?}"
# Given functions: tool on_node with_compression

# make_catalog DIRECTORY PRIMARY_ID
make_catalog() {
  [ ! -e "$backups_dir/pg_probackup.conf" ] || return 0
  rmdir "$backups_dir" "$archive_dir" backups wal 2>/dev/null || :
  # It takes only an empty directory.
  rm -rf new
  draft_catalog=$1/new
  (tool() { probackup "$draft_catalog" "$@"; }; tool init && on_node "$2" tool add-instance --instance="$instance") &&
    mv new/wal new/backups . && rmdir new
}

# make_set full|incremental NODE_ID DIRECTORIES
make_set() {
  [ "$1" = full ] && mode=FULL || mode=PTRACK
  external=$(printf '%s\n' "$3" | grep . | sort -u | paste -s -d :)
  # It asks for the password once for each connection.
  for _ in 1 2 3 4; do cut -d : -f 5 "$passfile"; done |
    with_compression on_node "$2" tool backup --instance="$instance" -b "$mode" -j "$threads" -E "${external:-none}" --temp-slot -t 3600
}

# field_of ID KEY
field_of() { sed -n "s/^$2 = '\{0,1\}\([^']*\).*/\1/p" "$backups_dir/$1/backup.control" 2>/dev/null; }
segment_of() { at=$(field_of "$1" "$2"); printf '%08X%08X%08X' 1 $((0x0${at%/*})) $((0x0${at#*/} >> 24)); }
# shellcheck disable=SC2010 # The tool names these, with letters and digits.
set_ids() { ls -r "$backups_dir" | grep -v '\.'; }

list_sets() {
  for id in $(set_ids); do
    case $(field_of "$id" status) in OK | DONE) ;; *) continue ;; esac
    parent=$(field_of "$id" parent-backup-id)
    echo "$id" "${parent:--}" "$(date -d "$(field_of "$id" recovery-time)" +%s)" "$(segment_of "$id" start-lsn)"
  done
}

delete_unfinished_sets() {
  for id in $(set_ids | grep -xE '[0-9A-Z]{6,7}'); do
    case $(field_of "$id" status) in '' | RUNNING | ERROR | DELETING | DELETED) rm -rf "${backups_dir:?}/$id" ;; esac
  done
}

validate_sets() {
  for id; do
    # shellcheck disable=SC2086 # Split into words, to make one line.
    why=$(tool validate --instance="$instance" -i "$id" -j "$threads" 2>&1) || echo "Backup $id is damaged:" $why
  done
}
