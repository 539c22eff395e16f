# shellcheck shell=sh
# Prints the state of a node in named sections: what its files say, and then what its server answers.
: "${app_dir?}" "${data_dir?}" "${broken_file?}" "${promoting_file?}" "${replaced_prefix?}" "${whole_file?}"
: "${state_query?}" "${query_seconds?}"
# Given functions: heading is_ours is_running is_standby with_client print_engine_files print_wal_end
# These two read the server's answer, in $1.
# Given functions: print_trouble tells_wal_end
heading link
readlink "$app_dir" || :
heading data
if ! cd "$data_dir" 2>/dev/null || [ ! -e PG_VERSION ] || [ -e "$broken_file" ]; then
  echo missing
  heading kept
  [ -e "$data_dir/PG_VERSION" ] || ls -d "$replaced_prefix"*/"$whole_file" 2>/dev/null || :
  exit
fi
if ! is_ours; then echo foreign; exit; fi
# Such a server would start, and never answer. One that runs must still be seen, so that it can be stopped.
[ -d base ] || is_running || { echo missing; exit; }
echo whole

heading named
for slot in pg_replslot/dn_*; do echo "${slot##*/}"; done
grep -hs '^synchronous_standby_names' ptk.conf postgresql.conf || :
print_engine_files
heading standby
! is_standby || echo yes
heading promoting
[ ! -e "$promoting_file" ] || echo yes

is_running || { print_wal_end; exit 0; }
heading answer
answer=$(printf %s "$state_query" | with_client timeout "$query_seconds" 2>&1) || :
printf '%s\n' "${answer:-no answer within $query_seconds s}"
print_trouble "$answer"
tells_wal_end "$answer" || ! is_standby || print_wal_end
