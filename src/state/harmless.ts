import {isSystemFolder} from '../spec/directories.js'
import type {ClusterRecord} from './record.js'

const PATH = /^(?!.*\/\.\.(\/|$))\/[^"'$`\\%\p{Cc}]*$/u

/** Whether the names and paths that root acts on are such as a spec could have given. */
export function isHarmless({id, user, group, nodes, backup, ha}: ClusterRecord): boolean {
  const paths = [
    ...nodes.flatMap(({dirs, adopted}) => [dirs.app, dirs.tool, ...(adopted ? [] : [dirs.data, dirs.log])]),
    ...[backup?.path, ha?.witness?.base].flatMap((path) => path ?? []),
  ]
  return (
    user !== 'root' &&
    [id, user, group, backup?.folder ?? 'none', ...nodes.map((node) => String(node.id))].every((name) =>
      /^\w[\w.-]*$/.test(name),
    ) &&
    paths.every((path) => PATH.test(path) && !isSystemFolder(path))
  )
}
