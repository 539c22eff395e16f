# shellcheck shell=sh
# Prints a line, kind|why|path, for each file that a restart needs and would not get. It runs without -e.
: "${app_dir?}" "${data_dir?}" "${tmp_dir?}" "${log_dir?}" "${boot_script?}" "${passfile?}" "${client?}"
# Given functions: with_kerberos_files with_configuration with_own_tls check_tls print_shared_tablespaces

# Each takes KIND and PATH, and fails if it finds a fault.
fault() { printf '%s|%s|%s\n' "$1" "$3" "$2"; return 1; }
readable() {
  [ -e "$2" ] || fault "$1" "$2" 'is missing' || return
  [ -f "$2" ] && [ -r "$2" ] || fault "$1" "$2" 'cannot be read by the database user'
}
filled() { readable "$@" && { [ -s "$2" ] || fault "$1" "$2" 'is empty'; }; }
private() { filled "$@" && { [ -z "$(find -L "$2" -perm /077)" ] || fault "$1" "$2" 'is open to other users, and so is refused'; }; }
writable() {
  [ -d "$2" ] || fault "$1" "$2" 'is missing' || return
  [ -w "$2" ] || fault "$1" "$2" 'cannot be written by the database user'
}
each_filled() { kind=$1; shift; for file; do filled "$kind" "$file"; done; }

if [ ! -d "$app_dir" ]; then fault link "$app_dir" 'does not lead to a build'; else filled build "$app_dir/bin/$client"; fi
filled boot "$boot_script" && { [ -x "$boot_script" ] || fault boot "$boot_script" 'is not executable'; }
writable directory "$tmp_dir"
writable directory "$log_dir"
private passfile "$passfile"
with_kerberos_files each_filled kerberos
check_tls

[ -e "$data_dir/PG_VERSION" ] || exit 0
with_configuration each_filled configuration
filled control "$data_dir/global/pg_control"
with_own_tls each_filled own-tls
print_shared_tablespaces | while IFS= read -r place; do fault shared-tablespace "$place" 'is shared'; done
for link in "$data_dir"/pg_tblspc/*; do
  [ -L "$link" ] || continue
  place=$(readlink -m "$link")
  writable tablespace "$place" || continue
  set -- "$place"/PG_*
  [ -d "$1" ] || fault tablespace "$place" 'does not hold its tablespace'
done
