# shellcheck shell=sh
# Each script in services/ runs again whenever it ends, for as long as it exists. A lock keeps it to one at a time.
: "${log_dir?}"
# shellcheck disable=SC2016 # The supervisor's own shell expands it.
supervisor='exec 7>> "$1"; flock -n 7 || exit; echo $$ > "$1"; while [ -x "$0" ]; do "$0" 7<&-; sleep 1 7<&-; done'
for service in services/*; do
  name=${service##*/}
  if [ -x "$service" ] && [ "$name" = "${name%.tmp}" ]; then
    setsid sh -c "$supervisor" "$PWD/$service" "$PWD/$name.pid" >> "$log_dir/$name.txt" 2>&1 < /dev/null 8<&- 9<&- &
  fi
done
