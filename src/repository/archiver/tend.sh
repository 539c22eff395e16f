#!/bin/sh
# Written by ptk. Sends the WAL that this node's server can no longer archive itself.
: "${files_dir?}"
sleep 5
# A repository that stays away would fill a log, so only the last complaint is kept.
"$files_dir/archive" tend > "$files_dir/tended" 2>&1
