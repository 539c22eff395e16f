#!/bin/sh
# Holds a lab's bridge and its operator's namespaces until standard input ends, then removes all that is left.
# Usage: unshare --net --mount sh network.sh LAB_ROOT ADDRESS SHIELDED_DIRECTORY...
set -eu
root=$1 address=$2
shift 2

# The clean-up ends every process in this network namespace, so it has to be a new one.
if [ "$(readlink /proc/$$/ns/net)" = "$(readlink /proc/$PPID/ns/net)" ] || [ "$(ip -o link show up)" ]; then
  echo 'network.sh must start in a new network namespace' >&2
  exit 1
fi

end_operator_processes() {
  for process in /proc/[0-9]*; do
    if [ "$process" != /proc/$$ ] && [ "$process/ns/net" -ef /proc/$$/ns/net ]; then
      kill -KILL "${process#/proc/}" 2>/dev/null
    fi
  done
}

clean_up() {
  set +e
  # Twice, for what was forked during the first pass.
  end_operator_processes
  end_operator_processes
  # Each running host holds a shared lock.
  flock --timeout 60 "$root/hosts" rm -rf --one-file-system "$root"
}
trap clean_up EXIT
trap exit HUP INT TERM PIPE

for directory; do
  layer=$root/shields$directory
  mkdir -p "$layer/upper" "$layer/work"
  mount -t overlay -o "volatile,lowerdir=$directory,upperdir=$layer/upper,workdir=$layer/work" overlay "$directory"
done

ip -batch - <<END
link set lo up
link add lab address 02:77:00:00:00:01 type bridge
address add $address/24 dev lab
link set lab up
END

echo $$
while read -r _; do :; done
