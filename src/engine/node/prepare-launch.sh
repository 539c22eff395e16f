# shellcheck shell=sh
# Clears the way for a server that is not running, or refuses to.
: "${site_dir?}" "${data_dir?}" "${broken_file?}" "${held_file?}" "${main_socket?}"
# Given functions: with_sockets

# LOCK_FILE SOCKET [DATA_DIR]
# A server refuses to start if a lock file is empty, as after a power cut, or names any live process of ours. A lock is
# stale if nothing listens on its socket, and its process does not work in the data directory that it names.
clear_if_stale() {
  [ -O "$1" ] || return 0
  holder='' home=''
  { read -r holder && IFS= read -r home; } 2>/dev/null < "$1" || :
  home=${3:-$home}
  # The server sees by itself that a process is gone, and then also checks that none of its children is left.
  case $holder in '' | *[!0-9-]*) ;; *) [ -d "/proc/${holder#-}" ] || return 0 ;; esac
  [ ! "/proc/${holder#-}/cwd" -ef "$home" ] && bound=$(sed 's,^[^/]*,,' /proc/net/unix) || return 0
  printf '%s\n' "$bound" | grep -qxF "$2" || rm -f "$1"
}
clear_socket_locks() { for socket; do clear_if_stale "$socket.lock" "$socket"; done; }

[ ! -e "$broken_file" ] || { echo 'its rewind was interrupted. Run: ptk cluster build' >&2; exit 1; }
[ ! -e "$held_file" ] || rm "$held_file"
[ ! -e "$site_dir/services/kdc" ] || "$site_dir/boot.sh" start-services
# A server with threads holds this lock until the last has ended, which is after its pid file is gone.
[ ! -e "$data_dir/postmaster.pid.lock" ] || flock -w 10 "$data_dir/postmaster.pid.lock" true || :
clear_if_stale "$data_dir/postmaster.pid" "$main_socket" "$data_dir"
with_sockets clear_socket_locks
