# shellcheck shell=sh
# Keeps the WAL archive, for which gs_probackup has no command. It follows probackup.sh.
: "${archive_dir?}"
# Given functions: mark_forked

# store_segment NAME FAILOVERS
# The server has no timelines, so after a failover two nodes can send different WAL under one name. The count of
# failovers decides: what the old primary sent from the fork on is set aside, and it may send no more.
store_segment() {
  history_dir=$PWD
  cd "$archive_dir" || exit
  draft=.$1.$$
  trap 'rm -f "$draft"' EXIT
  cat > "$draft"
  [ "$(gzip -dc < "$draft" | wc -c)" = 16777216 ] || { echo "$1 did not arrive whole" >&2; exit 1; }
  exec 7< .
  flock 7
  read -r newest 2>/dev/null < .failovers || newest=0
  [ "$2" -ge "$newest" ] || { echo 'a failover has replaced this primary' >&2; exit 1; }
  # shellcheck disable=SC2012 # The names are those of segments.
  if [ "$2" -gt "$newest" ]; then ls | tail -n 1 > .before-failover; echo "$2" > .failovers; fi
  if [ -e "$1.gz" ]; then
    [ "$(gzip -dc < "$draft" | sha256sum)" != "$(gzip -dc < "$1.gz" | sha256sum)" ] || exit 0
    if ! read -r last 2>/dev/null < .before-failover || [ "$1.gz" \> "$last" ]; then
      echo "the archive has another $1" >&2
      exit 1
    fi
    mkdir -p ".before-failover-$2"
    for file in *.gz; do [ "$file" \< "$1" ] || mv "$file" ".before-failover-$2"; done
    (
      cd "$history_dir" || exit
      for id in $(set_ids); do [ "$(segment_of "$id" stop-lsn)" \< "$1" ] || mark_forked "$id"; done
    )
    rm .before-failover
  fi
  sync "$draft"
  mv "$draft" "$1.gz"
  sync .
}

send_segment() { cat "$archive_dir/$1.gz" 2>/dev/null; }

delete_segments_before() {
  for file in "$archive_dir"/*.gz; do [ ! "${file##*/}" \< "$1" ] || rm -f "$file"; done
}

test_segments() {
  find "$archive_dir" -maxdepth 1 -name '*.gz' -exec gzip -t {} + 2>&1 |
    sed -n 's,^gzip: .*/\(.*\)\.gz: ,WAL segment \1 is damaged: ,p' | sort -u -k 3,3
}
