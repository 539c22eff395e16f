/** Keeps the user's files through a rewind, since the engines' tools delete whatever the primary does not have. */
import {type Script, sh, shellProgram} from '../../host/shell.js'
import {MARKER_FILE, type NodeContext, siteFile} from '../member.js'
import {anyOf, databaseNames} from './own-files.js'
import {SET_OWN_DIRECTORY} from './tablespaces.js'
import source from './users-files.sh'

const MOST_KILOBYTES = 64 * 1024

/** Defines the functions of users-files.sh, and `set_own_directory`. */
export function usersFilesFunctions(context: NodeContext): Script {
  const notTheirs = anyOf([...databaseNames(context), MARKER_FILE, 'lost+found'])
  return shellProgram(source, {
    // Uninstall leaves it, since after a rewind that was interrupted it holds the only copy.
    saved_dir: siteFile(context.node, 'saved-files'),
    most_kilobytes: MOST_KILOBYTES,
    set_own_directory: SET_OWN_DIRECTORY,
    find_users_entries: sh`find . -mindepth 1 -maxdepth 1 ! ${notTheirs} "$@"`,
  })
}
