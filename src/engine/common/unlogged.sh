# shellcheck shell=sh
# Runs a query in each database for as long as there is time. The section "end" says that it got through them all.
: "${query?}" "${seconds?}"
# Given functions: heading ask_each
end=$(($(date +%s) + seconds))
# CLIENT...: a database that refuses the connection is skipped.
ask() {
  left=$((end - $(date +%s)))
  [ "$left" -gt 0 ] || exit 0
  printf '%s\n' "$query" | timeout "$left" "$@" 2>/dev/null || [ $? != 124 ] || exit 0
  echo next
}
heading tables
ask_each
heading end
echo yes
