# shellcheck shell=sh
# What the bare scripts share. SSH_CONFIG turns on multiplexing, so each host is logged in to once.
set -eu
# shellcheck disable=SC2034 # the scripts that source this use them
base=/srv/bare data=/srv/bare/data port=27000 password=Bench_123

# Usage: on HOST SCRIPT. It runs as the database user, after $environment.
on() {
  ssh -F "$SSH_CONFIG" "$1" "cd $base && exec runuser -u bare -- sh -ec '$(quoted "export ${environment:?}; $2")'"
}

# Without a process, which would be part of the pause.
quoted() {
  rest=$1
  while case $rest in *\'*) ;; *) false ;; esac do
    printf "%s'\\\\''" "${rest%%\'*}"
    rest=${rest#*\'}
  done
  printf %s "$rest"
}

# Usage: unpack HOST PACKAGE COMMAND
unpack() {
  ssh -F "$SSH_CONFIG" "$1" "useradd --system --create-home --home-dir $base bare && cd $base && runuser -u bare -- sh -ec '$3'" <"$2"
}

started=''
at_once() {
  "$@" &
  started="$started $!"
}

# Unlike a plain `wait`, it fails if one of them did.
await_all() {
  for job in $started; do wait "$job"; done
  started=''
}
