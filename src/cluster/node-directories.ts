/** The directories that ptk makes for a node. */
import {type Located, logDirOf, siteDirOf, versionsDirOf} from '../engine/member.js'

/** Those that carry the cluster's marker. */
export function markedDirsOf(node: Located): string[] {
  return [node.dirs.data, logDirOf(node), versionsDirOf(node)]
}

/** All of them. `app_dir` is not among them, since it becomes a link. */
export function neededDirsOf(node: Located): string[] {
  return [siteDirOf(node.dirs), ...markedDirsOf(node), node.dirs.tmp]
}
