# shellcheck shell=sh
# Where changed blocks are tracked for backups, a rewind needs the primary to have begun a new file of them since the
# two diverged. It would wait for a thread that sleeps until the next checkpoint or reload.
# Given functions: tracks_blocks print_control run_sql reload_server
tracks_blocks || exit 0
redo=$(print_control | sed -n 's,^Latest checkpoint.s REDO location: *\([0-9A-F]*/[0-9A-F]*\)$,\1,p')
printf "SELECT pg_cbm_rotate_file('%s');\n" "$redo" | run_sql &
asking=$!
while sleep 0.5; kill -0 "$asking" 2>/dev/null; do reload_server; done
wait "$asking"
