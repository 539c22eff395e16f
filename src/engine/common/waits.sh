# shellcheck shell=sh
# Asks several times what waits, and prints the rows that are in every answer. Commits are only counted.
: "${last_pause?}"
# Given functions: ask
waits=$(ask) || exit 0
# The first four add up to 1.5 s. A server that works needs only the first.
for pause in 0.01 0.09 0.4 1 "$last_pause"; do
  [ -n "$waits" ] || exit 0
  sleep "$pause"
  waits=$(ask | grep -Fx -e "$waits")
done
printf '%s\n' "$waits" | grep -v '^commit|'
echo "commits|$(printf '%s\n' "$waits" | grep -c '^commit|')"
