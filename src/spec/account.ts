import {execFileSync} from 'node:child_process'
import {userInfo} from 'node:os'
import {isLoopback} from './address.js'
import type {Findings} from './findings.js'
import {DEFAULTS, type GlobalSection} from './generated.js'
import type {Checked} from './shape.js'

/** Undefined for root, and for a uid with no name, as containers have. */
function plainUserName(): string | undefined {
  try {
    const {uid, username} = userInfo()
    return uid === 0 ? undefined : username
  } catch {
    return undefined
  }
}

/** Node.js cannot name a group, and /etc/group lacks those of a directory service. */
function ownGroupName(): string | undefined {
  try {
    return execFileSync('id', ['-gn'], {encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore']}).trim()
  } catch {
    return undefined
  }
}

/** A plain user cannot create accounts, so a cluster on their own machine runs as them. */
export function readAccount(
  global: Checked<GlobalSection>,
  hosts: string[],
  findings: Findings,
): {user: string; group: string} {
  if (global.user === 'root') {
    const suggestion = 'Name another user, such as omm. To log in as root, set ssh_option.user.'
    findings.error(['global', 'user'], 'global.user is root, and the database refuses to run as root.', suggestion)
  }
  const self = hosts.every(isLoopback) ? plainUserName() : undefined
  const user = global.user ?? self ?? DEFAULTS.user
  return {user, group: global.group ?? (user === self ? ownGroupName() : undefined) ?? user}
}
