#!/bin/sh
# The bare commands, with no checks, state or safety.
# Usage: install PACKAGE PRIMARY STANDBY...  |  switchover PRIMARY TARGET OTHER...
# shellcheck source=bench/yardsticks/over-ssh.sh
. "$(dirname "$0")/over-ssh.sh"
environment="PATH=$base/usr/lib/postgresql/15/bin:\$PATH LD_LIBRARY_PATH=$base/usr/lib/$(uname -m)-linux-gnu"
environment="$environment PGDATA=$data PGHOST=/tmp PGPORT=$port PGDATABASE=postgres"
start='pg_ctl start -s -l log'

upstream() { echo "host=$1 port=$port user=bare password=$password"; }
follow() { echo "echo \"primary_conninfo = '$(upstream "$1")'\" >data/postgresql.auto.conf"; }

make_primary() {
  unpack "$1" "$package" 'tar -xzf -'
  on "$1" "initdb --data-checksums --encoding=UTF8 --locale=C >/dev/null
cat >>data/postgresql.conf <<END
listen_addresses = '*'
port = $port
unix_socket_directories = '/tmp'
max_wal_senders = 32
wal_keep_size = 512MB
synchronous_standby_names = 'ANY 1 (*)'
END
echo 'host all,replication all samenet scram-sha-256' >>data/pg_hba.conf
$start
psql -q -v ON_ERROR_STOP=1 <<END
set synchronous_commit = local;
alter role bare password '$password';
create role app login password '$password';
create database shop owner app;
END"
}

install() {
  package=$1 primary=$2
  shift 2
  at_once make_primary "$primary"
  for host; do at_once unpack "$host" "$package" 'tar -xzf -'; done
  await_all
  for host; do at_once on "$host" "pg_basebackup -d '$(upstream "$primary")' -D data -R -c fast --no-manifest; $start"; done
  await_all
}

switchover() {
  old=$1 new=$2
  shift 2
  # The logins are over before the pause begins.
  for host in "$new" "$@"; do at_once on "$host" :; done
  on "$old" 'psql -qc checkpoint'
  await_all
  on "$old" 'pg_ctl stop -s -m fast'
  at_once on "$new" 'pg_ctl promote -s'
  for host; do at_once on "$host" "$(follow "$new"); pg_ctl reload -s"; done
  await_all
  on "$old" "$(follow "$new"); : >data/standby.signal; $start"
}

"$@"
