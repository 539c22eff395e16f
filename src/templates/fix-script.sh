#!/bin/sh
# Written by ptk checkos. Read it, and then run or source it as root on each host.
# The brackets keep a shell that sources it as it was.
# shellcheck disable=SC2317 # fix_this_host calls the functions that this host needs
(
# Given functions: fix_this_host
: "${selinux_file?}"

set +eu
umask 022
export LC_ALL=C PATH="$PATH:/usr/sbin:/sbin"
[ "$(id -u)" = 0 ] || { echo 'Run this as root.' >&2; exit 1; }

failed='' known=''
fail() { printf 'Not fixed: %s\n' "$1" >&2; failed=1; }
has_address() { ip -o address 2>/dev/null | grep -qF -e " $1/" -e " $1 peer "; }
# FILE START LINE: makes LINE the one line of FILE that begins with START.
keep_line() {
  mkdir -p "${1%/*}" && {
    [ ! -e "$1" ] || while IFS= read -r line; do case $line in "$2"*) ;; *) printf '%s\n' "$line" ;; esac; done < "$1"
    printf '%s\n' "$3"
  } > "$1.tmp" && mv -f "$1.tmp" "$1" || fail "cannot write $1"
}
# A value is kept for the next boot only once the kernel has taken it.
set_sysctl() {
  if printf '%s\n' "$3" > "$2"; then keep_line /etc/sysctl.d/99-zz-ptk.conf "$1 =" "$1 = $3"; else fail "$1"; fi
}
set_sysfs() {
  if printf '%s\n' "$2" > "$1"; then keep_line /etc/tmpfiles.d/ptk.conf "w $1 " "w $1 - - - - $2"; else fail "$1"; fi
}
set_limit() { keep_line /etc/security/limits.d/zz-ptk.conf "$1 - $2 " "$1 - $2 $3"; }
set_logind() {
  file=/etc/systemd/logind.conf.d/zz-ptk-$1.conf
  mkdir -p "${file%/*}" && printf '[Login]\n%s=no\n' "$1" > "$file" && systemctl try-restart systemd-logind || fail "$1"
}
open_firewalld() {
  rule="rule family=$1 source address=$2 port port=$3 protocol=tcp accept"
  firewall-cmd -q --add-rich-rule="$rule" && firewall-cmd -q --permanent --add-rich-rule="$rule" || fail "port $3"
}
make_permissive() {
  echo 0 > "$selinux_file" && sed -i 's/^SELINUX=enforcing/SELINUX=permissive/' /etc/selinux/config || fail SELinux
}
make_locale() {
  [ -e "/usr/share/i18n/locales/$2" ] || install_first locales glibc-locale-source glibc-i18ndata
  localedef -i "$2" -f "$3" "$1" || { fail "the locale $1"; return; }
  # Debian drops each locale that this file lacks, at the next update of glibc.
  [ ! -e /etc/locale.gen ] || keep_line /etc/locale.gen "$1 " "$1 $3"
}

manager='' refreshed=''
for name in zypper yum dnf; do ! command -v $name >/dev/null || manager=$name; done
[ ! -e /etc/debian_version ] || manager=apt-get
is_offered() {
  case $manager in
    apt-get)
      [ -n "$refreshed" ] || { refreshed=1; apt-get -qq update >&2; }
      # By its exact name, since apt takes one that it does not know for a pattern.
      apt-cache pkgnames "$1" 2>/dev/null | grep -qxF "$1" && apt-cache policy "$1" | grep -q 'Candidate: [^(]' ;;
    dnf) [ -n "$(dnf -q -y repoquery --whatprovides "$1" 2>/dev/null)" ] ;;
    yum) yum -q -y provides "$1" 2>/dev/null | grep -q '^Repo' ;;
    zypper) zypper -q -n search --provides --match-exact "$1" >/dev/null 2>&1 ;;
    *) false ;;
  esac
}
install_first() {
  for package; do
    is_offered "$package" </dev/null || continue
    case $manager in
      apt-get) DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends --no-remove "$package" ;;
      zypper) zypper -n install "$package" ;;
      *) $manager -y install "$package" ;;
    esac </dev/null
    return
  done
  return 1
}
need_tool() {
  tool=$1; shift
  command -v "$tool" >/dev/null || { install_first "$@"; command -v "$tool" >/dev/null; } || fail "could not install $tool"
}
libraries=/usr/lib/$(uname -m)-linux-gnu
has_library() { [ -e "$libraries/$1" ] || [ -e "/usr/lib64/$1" ] || ldconfig -p | grep -F "$1 (" | grep -q '(.*64.*)'; }
need_library() {
  library=$1; shift
  has_library "$library" || install_first "$@"
  # The change to 64-bit time renamed a few libraries, which on a 64-bit CPU are still the same.
  has_library "$library" || [ ! -e "$libraries/${library}t64" ] || ln -s "${library}t64" "$libraries/$library"
  has_library "$library" || fail "could not install $library. If this system has none, use a database package that was built for it."
}

fix_this_host
[ -n "$known" ] || { echo 'This is none of the hosts that were checked.' >&2; exit 1; }
[ -z "$failed" ] && echo 'Done. Run ptk checkos again.'
)
