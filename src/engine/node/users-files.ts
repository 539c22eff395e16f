/** Keeps the user's files through a rewind, since the engines' tools delete whatever the primary does not have. */
import {type Script, sh} from '../../host/shell.js'
import {MARKER_FILE, type NodeContext, siteFile} from '../member.js'
import {anyOf, databaseNames} from './own-files.js'
import {SET_OWN_DIRECTORY} from './tablespaces.js'

const MOST_KILOBYTES = 64 * 1024

/** Uninstall leaves it, since after a rewind that was cut short it holds the only copy. */
function savedDirOf({node}: NodeContext): string {
  return siteFile(node, 'saved-files')
}

/** Inside a data directory: `theirs PLACE ACTION...` runs `find` on what is not the database's, there or in a tablespace. */
function theirsFunction(placed: NodeContext): Script {
  return sh`${SET_OWN_DIRECTORY}
theirs() (
  place=$1; shift
  if [ "$place" = . ]; then find . -mindepth 1 -maxdepth 1 ! ${anyOf([...databaseNames(placed), MARKER_FILE, 'lost+found'])} "$@"
  elif [ -L "$place" ] && [ -d "$place" ]; then find "$place/" -mindepth 1 -maxdepth 1 ! -name "$own" ! -name lost+found "$@"; fi
)`
}

/** Inside a data directory: prints something if they are too large to copy, or may be a database's. */
export function printUnsavable(placed: NodeContext): Script {
  return sh`${theirsFunction(placed)}
for place in . pg_tblspc/*; do theirs "$place" -type d '(' -iname 'pg_*' -o -name 'gs_*' ')'; done
for link in pg_wal pg_xlog pg_tblspc/*; do
  [ -L "$link" ] || continue
  case $(readlink -f "$link") in "$(pwd -P)"/pg_location/*) ;; "$(pwd -P)"/*) echo "$link" ;; esac
done
total=0
for size in $(for place in . pg_tblspc/*; do theirs "$place" -exec du -sk {} + | cut -f 1; done); do total=$((total + size)); done
[ $total -le ${MOST_KILOBYTES} ] || echo large`
}

export function saveUsersFiles(placed: NodeContext): Script {
  const saved = savedDirOf(placed)
  return sh`${theirsFunction(placed)}
rm -rf ${saved}
count=0
for place in . pg_tblspc/*; do
  [ -n "$(theirs "$place" -print -quit)" ] || continue
  count=$((count + 1))
  mkdir -p ${saved}/$count/files
  ln -s "$(readlink -f "$place")" ${saved}/$count/place
  theirs "$place" -exec cp -a -t ${saved}/$count/files {} +
done
[ $count = 0 ] || sync -f ${saved} 2>/dev/null || sync`
}

export function putBackUsersFiles(placed: NodeContext): Script {
  return sh`for saved in ${savedDirOf(placed)}/*; do
  [ -d "$saved/files" ] || continue
  mkdir -p "$(readlink "$saved/place")"
  find "$saved/files" -mindepth 1 -maxdepth 1 -exec cp -a --remove-destination -t "$saved/place/" {} +
  sync -f "$saved/place/" 2>/dev/null || sync
done`
}

export function dropSavedFiles(placed: NodeContext): Script {
  return sh`rm -rf ${savedDirOf(placed)}`
}
