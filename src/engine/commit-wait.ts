/** What a running server makes each commit wait for. */
import type {CommitWait} from './engine.js'

/** With these, a commit is acknowledged before any standby has it on disk. Files may spell `off` in other ways. */
const LOSSY_LEVELS = /^(off|false|no|0|local|remote_write|remote_receive)$/i

/**
 * An SQL expression for the server-wide `synchronous_commit`, in a session that sets none. A setting of ptk's role or
 * database hides that from the session, and `inFiles` then stands in for it.
 */
export function serverCommitLevel(inFiles: string): string {
  return `(SELECT CASE WHEN source IN ('global', 'database', 'user', 'database user') THEN coalesce(${inFiles}, boot_val)
    ELSE setting END FROM pg_settings WHERE name = 'synchronous_commit')`
}

export function commitWaitOf(names: string, level: string, mostAvailable: string = 'off'): CommitWait {
  if (LOSSY_LEVELS.test(level)) return {names, lossy: `synchronous_commit = ${level.toLowerCase()}`}
  return {names, lossy: mostAvailable === 'on' ? 'most_available_sync = on' : null}
}
