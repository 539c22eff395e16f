# shellcheck shell=sh
# Promotes a standby, and repeats the request now and then until it is the primary. The flag outlasts a crash.
: "${site_dir?}" "${promoting_file?}" "${quick_looks?}"
# Given functions: promote is_primary await_promoted
looks=0
is_promoted() {
  is_primary && return
  looks=$((looks + 1))
  [ $((looks % quick_looks)) != 0 ] || promote >/dev/null 2>&1
  return 1
}

: > "$promoting_file"
sync "$promoting_file" "$site_dir"
promote
await_promoted
