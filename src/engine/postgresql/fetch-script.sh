#!/bin/sh
# Written by ptk. Fetches WAL for a private copy.
: "${archive_script?}" "${history?}" "${last_history_file?}" "${last_segment?}"
export LC_ALL=C
# shellcheck disable=SC2071 # the names are hexadecimal, and sort as text
case $1 in
  00000001.history) exit 1 ;;
  *.history) [ ! "$1" \> "$last_history_file" ] || exit 1 ;;
  # The server reads ahead of its target.
  *) [ -z "$last_segment" ] || [ ! "$1" \> "$last_segment" ] || exit 1 ;;
esac
# When replay ends it asks again for a segment that it has just been given, and has kept.
if read -r last 2>/dev/null < "$0.last" && [ "$1" = "$last" ] && cp "pg_wal/$1" "$2"; then exit 0; fi
"$archive_script" fetch "$1" "$2" "$history" || exit
case $1 in *.history) ;; *) echo "$1" > "$0.last" ;; esac
