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

/** `bypass` is whatever else lets commits pass the standbys by, as `name = value`. */
export function commitWaitOf(names: string, level: string, bypass: string): CommitWait {
  return {names, lossy: LOSSY_LEVELS.test(level) ? `synchronous_commit = ${level.toLowerCase()}` : bypass || null}
}

/** `on` or `off` for each way in which the servers let a Boolean be written. Any other value stays. */
export function plainValue(value: string): string {
  if (/^(on|1|t|tr|tru|true|y|ye|yes)$/i.test(value)) return 'on'
  return /^(of|off|0|f|fa|fal|fals|false|n|no)$/i.test(value) ? 'off' : value.toLowerCase()
}
