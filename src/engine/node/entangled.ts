/** Shell code that finds the parts of a database which cannot simply be moved aside. */
import {lines, type Script, sh} from '../../host/shell.js'
import {machineOf} from '../../spec/address.js'
import type {NodeContext} from '../member.js'
import {databaseNames, named} from './own-files.js'

/** Prints each of the server's directories that is a mount point, such as a disk for the WAL. */
export function printMounted(context: NodeContext): Script {
  return sh`find -H ${context.node.dirs.data} ${named(databaseNames(context))} -type d 2>/dev/null | while IFS= read -r entry; do
  written=$(readlink -f "$entry" | sed 's/ /\\040/g')
  if cut -d ' ' -f 5 /proc/self/mountinfo | grep -qxF "$written"; then printf '%s\n' "$entry"; fi
done`
}

/** Prints the place of each tablespace that another node on the host has too. The two then write the same files. */
export function printSharedTablespaces({node, cluster}: NodeContext): Script {
  const neighbours = cluster.nodes.filter(({id, host}) => id !== node.id && machineOf(host) === machineOf(node.host))
  const compare = ({dirs}: {dirs: {data: string}}): Script => sh`for link in ${node.dirs.data}/pg_tblspc/*; do
  if [ -L "$link" ] && [ "$link" -ef ${dirs.data}/pg_tblspc/"\${link##*/}" ]; then readlink -f "$link"; fi
done`
  return lines([sh`:`, ...neighbours.map(compare)])
}
