#!/bin/sh
# Boots one host as PID 1 of new namespaces. The host runs until standard input ends.
# Usage: unshare ... sh boot.sh DISK NAME ADDRESS MAC NETWORK_PID PUBLIC_KEY_FILE [PGBACKREST]
set -eu
disk=$1 name=$2 address=$3 mac=$4 network=$5 public_key=$6 pgbackrest=${7-}
umask 022

[ $$ = 1 ] || {
  echo 'boot.sh must start in new namespaces' >&2
  exit 1
}
# /proc is still the machine's, so this is the id by which the tests know this process.
read -r outer_pid _ </proc/self/stat

ip -batch - <<END
link set lo up
link add eth0 address $mac type veth peer name $name netns /proc/$network/ns/net
address add $address/24 dev eth0
link set eth0 up
END
hostname "$name"

mkdir -p "$disk/root"
mount --bind "$disk/root" "$disk/root"
cd "$disk/root"

overlay() {
  # "volatile" spares a sync of the machine's whole disk at each power cut, and needs a new work directory.
  rm -rf "$disk/work/$1"
  mkdir -p "$1" "$disk/upper/$1" "$disk/work/$1"
  mount -t overlay -o "volatile,lowerdir=/$1,upperdir=$disk/upper/$1,workdir=$disk/work/$1" overlay "$1"
}

for directory in etc usr bin sbin lib lib64; do
  if [ -L "/$directory" ]; then
    [ -L "$directory" ] || cp -P "/$directory" .
  elif [ -d "/$directory" ]; then
    overlay "$directory"
  fi
done

for directory in usr/lib/postgresql usr/share/postgresql; do
  [ ! -d $directory ] || mount -t tmpfs -o mode=755 tmpfs $directory
done

if [ ! -e "$disk/installed" ]; then
  mkdir -p dev proc sys run opt home srv mnt var/lib var/log var/mail var/cache var/spool/cron
  mkdir -m 1777 tmp var/tmp
  mkdir -m 700 root root/.ssh
  install -d -m 1730 -g crontab var/spool/cron/crontabs
  # As pgBackRest's package leaves them: closed to every database user but its own.
  install -d -m 750 var/lib/pgbackrest var/log/pgbackrest var/spool/pgbackrest
  ln -s /run var/run
  ln -s /run/lock var/lock
  cp "$public_key" root/.ssh/authorized_keys
  [ -z "$pgbackrest" ] || install "$pgbackrest" usr/bin/pgbackrest

  rm -rf etc/postgresql etc/crontab etc/cron.d/* etc/ssh/ssh_host_* etc/ssh/sshd_config.d/* etc/hosts etc/hostname \
    etc/resolv.conf
  sed -i '/^postgres:/d' etc/passwd etc/shadow etc/group etc/gshadow
  echo "$name" >etc/hostname
  printf '127.0.0.1 localhost\n::1 localhost\n%s %s\n' "$address" "$name" >etc/hosts
  : >etc/resolv.conf
  cp usr/share/openssh/sshd_config etc/ssh/sshd_config
  for type in ed25519 ecdsa; do ssh-keygen -q -t $type -N '' -C '' -f etc/ssh/ssh_host_${type}_key; done
  : >"$disk/installed"
fi

[ ! -e "$disk/opt.img" ] || mount -o loop,nobarrier "$disk/opt.img" opt

# As a file server's export would be, this is the same directory on every host.
mkdir -p media/shared "$disk/../shared"
mount --bind "$disk/../shared" media/shared

mount -t tmpfs -o mode=755 tmpfs run
mkdir run/sshd
mkdir -m 1777 run/lock

mount -t tmpfs -o mode=755 tmpfs dev
cp -a /dev/null /dev/zero /dev/full /dev/random /dev/urandom /dev/tty /dev/fd /dev/stdin /dev/stdout /dev/stderr dev
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
ln -s pts/ptmx dev/ptmx
mount -t tmpfs tmpfs dev/shm

# The kernel is shared, so its settings are read-only.
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys

# From here on the machine's own files are out of reach.
pivot_root . mnt
cd /
umount --lazy /mnt

# shellcheck disable=SC2016 # the inner shell expands it
exec tini -- sh -ec '
  /usr/sbin/sshd -E /var/log/sshd.log </dev/null
  until [ -s /run/sshd.pid ]; do sleep 0.01; done
  echo "$1"
  read -r _
  cron </dev/null >/dev/null 2>&1
  while read -r _; do :; done
' init "$outer_pid"
