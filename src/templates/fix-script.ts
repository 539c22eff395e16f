/** The script that `checkos` writes: one file for all hosts, which may be run or sourced, and repeated. */
import {SELINUX_FILE, sysctlFile} from '../host/os-facts.js'
import {lines, type Script, sh, shellProgram} from '../host/shell.js'
import source from './fix-script.sh'
import {packagesWithLibrary, packagesWithTool} from './system-packages.js'

/** How fix-script.sh starts, by which ptk knows a file that it may replace. */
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

export function fixScript(hosts: readonly HostFixes[]): string {
  return shellProgram(source, {selinux_file: SELINUX_FILE, fix_this_host: lines(hosts.map(hostPart))}).text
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
