#!/bin/sh
# Written by ptk. The system's SSH client, which the server's libraries can break, with the keys for backups.
: "${config_file?}"
unset LD_LIBRARY_PATH
PATH=/usr/local/bin:/usr/bin:/bin
exec ssh -F "$config_file" "$@"
