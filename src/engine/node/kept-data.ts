/** Where a data directory keeps a database that was set aside. */
import type {NodeContext} from '../member.js'

/**
 * Holds files that were set aside. With this prefix, the engines leave it out when they copy a node. gs_probackup leaves
 * out only hidden files, so the names inside it start with a dot.
 */
export const KEPT_DIR = 'pgsql_tmp.ptk-kept'

/** Where a database is set aside, if that was a whole one. */
export const WHOLE_FILE = '.whole'

/** Beside it, until all of the database is there. */
export const MOVING_FILE = '.moving'

export function replacedDirOf({node}: NodeContext, stamp: string): string {
  return `${node.dirs.data}/${KEPT_DIR}/.replaced-${stamp}`
}
