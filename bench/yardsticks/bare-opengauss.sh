#!/bin/sh
# The bare commands, with no checks, state or safety. SETTINGS holds the lines of postgresql.conf that ptk is given too.
# Usage: install PACKAGE PRIMARY STANDBY...  |  switchover PRIMARY TARGET OTHER...
# shellcheck source=bench/yardsticks/over-ssh.sh
. "$(dirname "$0")/over-ssh.sh"
environment="GAUSSHOME=$base PATH=$base/bin:\$PATH LD_LIBRARY_PATH=$base/lib PGHOST=/tmp PGPORT=$port"
extract='tar -xzOf - --wildcards "*.bin" | tar -xzf -'

end_at() { echo "$1host=$2 $1port=$((port + 1)) $1heartbeatport=$((port + 5)) $1service=$((port + 4))"; }

settings_of() {
  cat <<END
$SETTINGS
listen_addresses = '*'
local_bind_address = '$1'
port = $port
application_name = 'node${1##*.}'
password_encryption_type = 1
max_wal_senders = 16
hot_standby = on
enable_data_replicate = off
replication_type = 1
synchronous_standby_names = 'ANY 1 (*)'
END
  number=0
  for peer in $hosts; do
    [ "$peer" != "$1" ] || continue
    number=$((number + 1))
    echo "replconninfo$number = '$(end_at local "$1") $(end_at remote "$peer")'"
  done
}

make_primary() {
  unpack "$1" "$package" "$extract"
  # As for ptk, gs_initdb runs its servers with little memory.
  on "$1" "cat >>share/postgresql/postgresql.conf.sample <<END
$SETTINGS
cstore_buffers = 16MB
max_prepared_transactions = 0
END
gs_initdb -D $data --nodename=dn -w $password --encoding=UTF8 --locale=C >/dev/null
sed -i '/^cstore_buffers = 16MB/d; /^max_prepared_transactions = 0/d' data/postgresql.conf
cat >>data/postgresql.conf <<END
$(settings_of "$1")
END
printf 'host all bare %s/32 trust\n' $hosts >>data/pg_hba.conf
echo 'host all app 10.77.0.0/24 sha256' >>data/pg_hba.conf
gs_ctl start -D $data -M primary >log 2>&1 </dev/null
PGOPTIONS='-c synchronous_commit=local' gsql -q -v ON_ERROR_STOP=1 -d postgres <<END
create role app login password '$password';
create database shop owner app;
\\\\c shop
grant all on schema public to app;
END"
}

install() {
  package=$1 primary=$2
  shift
  hosts=$*
  shift
  at_once make_primary "$primary"
  for host; do at_once unpack "$host" "$package" "$extract"; done
  await_all
  shared=$(on "$primary" 'grep "^[a-z]" data/postgresql.conf | grep -vE "^(replconninfo|local_bind|application_name)"')
  for host; do
    at_once on "$host" "mkdir -m 700 data; cat >data/postgresql.conf <<END
$shared
$(settings_of "$host")
END
gs_ctl build -D $data -M standby -b full >log 2>&1 </dev/null"
  done
  await_all
}

switchover() {
  at_once on "$2" :
  on "$1" 'gsql -q -d postgres -c checkpoint'
  await_all
  on "$2" "gs_ctl switchover -D $data -f >>log 2>&1"
}

"$@"
