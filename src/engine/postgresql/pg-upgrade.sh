# shellcheck shell=sh
# Inside the data directory: runs pg_upgrade into a fresh copy of the empty database.
: "${work_dir?}"
# Given functions: copy_own_files read_new_settings pg_upgrade
rm -rf "$work_dir/new" "$work_dir/run"
cp -a "$work_dir/empty" "$work_dir/new"
copy_own_files
mkdir "$work_dir/run"
(
  cd "$work_dir/run" || exit
  read_new_settings >/dev/null
  pg_upgrade > said 2>&1 || {
    # Its reports and logs are the only place where it names what it found.
    {
      grep . said | grep -v -e ' ok$' -e '^Failure, exiting' | tail -n 7
      find . ../new -name '*.txt' -exec head -n 4 {} +
      find . ../new -name 'pg_upgrade_*.log' -exec grep -hE '(error|FATAL):' {} + |
        grep -vE 'administrator command|closed the connection' | tail -n 4
    } >&2
    exit 1
  }
)
