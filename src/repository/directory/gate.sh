#!/bin/sh
# Written by ptk. The only command that the cluster's backup keys may run.
# A node whose repository is a mount calls it directly, with arguments.
set -e
export LC_ALL=C PATH=/usr/local/bin:/usr/bin:/bin
umask 077
: "${takes_ssh_requests?}"
# Given functions: serve_tool_agent

refuse() { echo 'ptk: this key is only for backups.' >&2; exit 1; }

if [ $# = 0 ]; then
  serve_tool_agent
  [ "$takes_ssh_requests" ] || refuse
  set -f
  # shellcheck disable=SC2086 # A request is a list of plain words.
  set -- $SSH_ORIGINAL_COMMAND
  set +f
fi
