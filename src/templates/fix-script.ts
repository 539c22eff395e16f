/** The script that `checkos` writes: one file for all hosts, which may be run or sourced, and repeated. */
import {SELINUX_FILE, sysctlFile} from '../host/os-facts.js'
import {lines, type Script, sh} from '../host/shell.js'
import {INSTALL_FUNCTIONS, packagesWithLibrary, packagesWithTool} from './system-packages.js'

export const FIX_SCRIPT_START = '#!/bin/sh\n# Written by ptk checkos.'

export type Remedy =
  | {kind: 'tool' | 'library' | 'locale'; name: string}
  | {kind: 'sysctl'; name: string; value: string}
  | {kind: 'sysfs'; path: string; value: string}
  | {kind: 'limit'; user: string; name: string; value: number}
  | {kind: 'logind'; key: string}
  | {kind: 'firewalld' | 'ufw'; peer: string; port: number}
  | {kind: 'no-abrt' | 'permissive'}

export interface HostFixes {
  /** How the script knows the host: by an address that it has, or else by its name. */
  identity: {address: string} | {hostname: string}
  remedies: Remedy[]
  /** What takes a person's decision. */
  leftOver: string[]
}

const FUNCTIONS = sh`
failed= known=
fail() { printf 'Not fixed: %s\n' "$1" >&2; failed=1; }
has_address() { ip -o address 2>/dev/null | grep -qF -e " $1/" -e " $1 peer "; }
# FILE START LINE: makes LINE the one line of FILE that begins with START.
keep_line() {
  mkdir -p "\${1%/*}" && {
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
  mkdir -p "\${file%/*}" && printf '[Login]\n%s=no\n' "$1" > "$file" && systemctl try-restart systemd-logind || fail "$1"
}
open_firewalld() {
  rule="rule family=$1 source address=$2 port port=$3 protocol=tcp accept"
  firewall-cmd -q --add-rich-rule="$rule" && firewall-cmd -q --permanent --add-rich-rule="$rule" || fail "port $3"
}
make_permissive() {
  echo 0 > ${SELINUX_FILE} && sed -i 's/^SELINUX=enforcing/SELINUX=permissive/' /etc/selinux/config || fail SELinux
}
make_locale() {
  [ -e "/usr/share/i18n/locales/$2" ] || install_first locales glibc-locale-source glibc-i18ndata
  localedef -i "$2" -f "$3" "$1" || { fail "the locale $1"; return; }
  # Debian drops each locale that this file lacks, at the next update of glibc.
  [ ! -e /etc/locale.gen ] || keep_line /etc/locale.gen "$1 " "$1 $3"
}
${INSTALL_FUNCTIONS}`

export function fixScript(hosts: readonly HostFixes[]): string {
  const body = sh`
# The brackets keep a shell that sources it as it was.
(
set +eu
umask 022
export LC_ALL=C PATH="$PATH:/usr/sbin:/sbin"
[ "$(id -u)" = 0 ] || { echo 'Run this as root.' >&2; exit 1; }
${FUNCTIONS}
${lines(hosts.map(hostPart))}

[ -n "$known" ] || { echo 'This is none of the hosts that were checked.' >&2; exit 1; }
[ -z "$failed" ] && echo 'Done. Run ptk checkos again.'
)
`
  return `${FIX_SCRIPT_START} Read it, and then run or source it as root on each host.${body.text}`
}

function hostPart({identity, remedies, leftOver}: HostFixes): Script {
  const commands = [
    sh`known=1`,
    ...new Map(remedies.map(commandFor).map((command) => [command.text, command])).values(),
    ...leftOver.map((text) => sh`printf 'Left to you: %s\n' ${text}`),
  ]
  return sh`
if ${'address' in identity ? sh`has_address ${identity.address}` : sh`[ "$(uname -n)" = ${identity.hostname} ]`}; then
${lines(commands.map((command) => sh`  ${command}`))}
fi`
}

function commandFor(remedy: Remedy): Script {
  switch (remedy.kind) {
    case 'tool':
      return sh`need_tool ${remedy.name} ${packagesWithTool(remedy.name)}`
    case 'library':
      return sh`need_library ${remedy.name} ${packagesWithLibrary(remedy.name)}`
    case 'locale': {
      const [language = '', charset = ''] = remedy.name.split('.')
      return sh`make_locale ${remedy.name} ${language} ${charset.toUpperCase().replace(/^UTF8$/, 'UTF-8')}`
    }
    case 'sysctl':
      return sh`set_sysctl ${remedy.name} ${sysctlFile(remedy.name)} ${remedy.value}`
    case 'sysfs':
      return sh`set_sysfs ${remedy.path} ${remedy.value}`
    case 'limit':
      return sh`set_limit ${remedy.user} ${remedy.name} ${remedy.value}`
    case 'logind':
      return sh`set_logind ${remedy.key}`
    case 'firewalld':
      return sh`open_firewalld ${remedy.peer.includes(':') ? 'ipv6' : 'ipv4'} ${remedy.peer} ${remedy.port}`
    case 'ufw':
      return sh`ufw allow proto tcp from ${remedy.peer} to any port ${remedy.port} || fail ${`port ${remedy.port}`}`
    case 'no-abrt':
      return sh`systemctl disable --now abrt-ccpp.service 2>/dev/null`
    case 'permissive':
      return sh`make_permissive`
  }
}
