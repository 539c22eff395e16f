# shellcheck shell=sh
# The shell that stays open on a host, and evaluates one line for each request.
# Its arguments are the login, what sudo said when it refused, and the user id.
: "${mark?}"
login=$1 sudo_error=$2 uid=$3
if [ "$uid" = 0 ]; then me=root; else me=$login; fi
# A request is one line, and writes a line break as "$N".
N=$(printf '\n.'); N=${N%.}
export LC_ALL=C PATH="$PATH:/usr/sbin:/sbin:/usr/bin:/bin"
unset LANGUAGE CDPATH TMOUT LD_LIBRARY_PATH
# A profile may set these, and they would send a client to another server or make it ask for another role.
unset PGHOST PGHOSTADDR PGPORT PGDATABASE PGUSER PGPASSWORD PGSERVICE PGOPTIONS PGDATA PGTARGETSESSIONATTRS
umask 077
cd / || :

reply() { printf '\n%s\n%s\n%s %s\n%s\n%s.\n' "$mark" "$1" "$mark" "$2" "$3" "$mark"; }
as_user() {
  user=$1; shift
  if [ -z "$user" ] || [ "$user" = "$me" ]; then "$@"
  elif [ "$uid" != 0 ]; then
    echo "the login $me is not the database user $user and cannot use sudo. $sudo_error" >&2; return 126
  elif command -v runuser >/dev/null; then runuser -u "$user" -- "$@"
  else su -s /bin/sh -c 'exec "$@"' "$user" -- sh "$@"; fi
}
# Output is kept until the end, so that a command whose caller has died is not cut off by SIGPIPE.
capture() {
  all=$( { err=$( (eval "$1") 2>&1 >&3 3>&-); printf '\n%s %s\n%s\n.' "$mark" $? "$err"; } 3>&1)
  printf '\n%s\n%s%s.\n' "$mark" "${all%.}" "$mark"
}

reply "$login" "$uid" "$sudo_error"
while IFS= read -r request; do eval "$request"; done
