# shellcheck shell=sh
# Each supervisor leads a process group, and holds the lock on its pid file.
for file in *.pid; do
  [ ! -e "$file" ] || flock -n "$file" true || { kill -s TERM -- "-$(cat "$file")"; flock -w 10 "$file" true; }
done
