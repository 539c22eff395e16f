import {homedir, userInfo} from 'node:os'
import {join} from 'node:path'

export function localUserName(): string {
  try {
    return userInfo().username
  } catch {
    // A container may run under an id that has no entry in /etc/passwd.
    return process.env.USER ?? ''
  }
}

/** A path under `~/.ssh`. */
export function sshPath(...parts: string[]): string {
  return join(homedir(), '.ssh', ...parts)
}

export function expandHome(path: string): string {
  return path.replace(/^~(?=\/|$)/, () => homedir())
}
