#!/bin/sh
# Holds the network namespace of one more operator until standard input ends, then ends what still runs in it.
# Usage: unshare --net sh operator.sh NAME ADDRESS MAC NETWORK_PID
set -eu
name=$1 address=$2 mac=$3 network=$4

if [ /proc/$$/ns/net -ef "/proc/$network/ns/net" ] || [ "$(ip -o link show up)" ]; then
  echo 'operator.sh must start in a new network namespace' >&2
  exit 1
fi

clean_up() {
  set +e
  # Twice, for what was forked during the first pass.
  for _ in 1 2; do
    for process in /proc/[0-9]*; do
      if [ "$process" != /proc/$$ ] && [ "$process/ns/net" -ef /proc/$$/ns/net ]; then
        kill -KILL "${process#/proc/}" 2>/dev/null
      fi
    done
  done
}
trap clean_up EXIT
trap exit HUP INT TERM PIPE

ip -batch - <<END
link set lo up
link add eth0 address $mac type veth peer name $name netns /proc/$network/ns/net
address add $address/24 dev eth0
link set eth0 up
END
nsenter --target "$network" --net ip link set "$name" master lab up

echo $$
while read -r _; do :; done
