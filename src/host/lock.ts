/**
 * The lock of a site is two `flock`s. An operation holds the directory for as long as its connection lives. Each
 * command that changes something holds `busy`, shared, until it exits, so the next operation can wait for a leftover.
 */
import {posix} from 'node:path'
import claimSiteSource from './claim-site.sh'
import {type Script, sh, shellProgram} from './shell.js'
import takeLockSource from './take-lock.sh'

export const LOCK_EXIT = {absent: 90, taken: 91, leftover: 92, lost: 93} as const

/** Lists the directories that ptk made, so that uninstall removes those and no others. */
export const CREATED_FILE = 'created'

export interface LockOwner {
  /** Who runs what, and since when. */
  description: string
  token: string
}

/** For `Host.hold`. */
export function lockScript(directory: string, owner: LockOwner, leftoverPatienceMs: number): Script {
  return shellProgram(takeLockSource, {
    site_dir: directory,
    leftover_seconds: leftoverPatienceMs / 1000,
    exit_absent: LOCK_EXIT.absent,
    exit_taken: LOCK_EXIT.taken,
    exit_leftover: LOCK_EXIT.leftover,
    sign: signScript(sh`${owner.token}`, sh`${owner.description}`),
  })
}

/** Names the holder. A full disk must not keep anyone from taking the lock, so then the file is left out. */
export function signScript(token: Script, description: Script): Script {
  return sh`rm -f owner; (umask 022; set -C; printf '%s\n%s\n' ${token} ${description} > owner) 2>/dev/null || rm -f owner`
}

/** The token stops a command that arrives late, from a run whose lock has since passed to another. */
export function guardScript(directory: string, token: string): Script {
  const owner = `${directory}/owner`
  return sh`
command exec 9< ${`${directory}/busy`} && flock -s 9 || exit ${LOCK_EXIT.lost}
if [ -s ${owner} ]; then read -r token < ${owner}; [ "$token" = ${token} ] || exit ${LOCK_EXIT.lost}; fi`
}

export function claimScript(directory: string): Script {
  return shellProgram(claimSiteSource, {
    with_paths: pathsDownTo(directory),
    created_file: `${directory}/${CREATED_FILE}`,
  })
}

/** `/a`, `/a/b`, `/a/b/c` for `/a/b/c`. */
export function pathsDownTo(path: string): string[] {
  return path === '/' ? [] : [...pathsDownTo(posix.dirname(path)), path]
}
