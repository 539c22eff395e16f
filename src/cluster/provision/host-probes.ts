/** The checks of a host that may have to ask it more than its facts say. */
import {type Member, siteDirOf} from '../../engine/member.js'
import type {Problem} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import {pathsDownTo} from '../../host/lock.js'
import {describeListener} from '../../host/read-facts.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import {isWithin} from '../../spec/paths.js'
import {markedDirsOf, neededDirsOf} from '../node-directories.js'

export async function checkPortsFree(
  {facts, node, site}: Member & {facts: HostFacts},
  ports: readonly number[],
  hint: string,
): Promise<Problem[]> {
  const problems: Problem[] = []
  for (const port of ports) {
    const inode = facts.listeners[port]
    if (inode === undefined) continue
    const message = `Port ${port} on ${node.host} is taken by ${await describeListener(site.host, inode)}.`
    problems.push({code: 'PORT_TAKEN', message, hint})
  }
  return problems
}

/** Root can make anything anywhere, but the server runs as the database user. */
export async function checkUserCanReach({facts, node, cluster, site}: Member & {facts: HostFacts}): Promise<Problem[]> {
  if (!facts.access.isRoot) return []
  const {tmp} = node.dirs
  const handedOver = [siteDirOf(node.dirs), ...markedDirsOf(node)]
  const passed = [...new Set(neededDirsOf(node).flatMap(pathsDownTo))].filter((path) => !handedOver.includes(path))
  const needs = (path: string): number => (path === tmp ? 0o3 : 0o1)
  // A directory that ptk made a moment ago is handed over with the rest.
  const isFresh = (path: string): boolean =>
    path === tmp && isWithin(siteDirOf(node.dirs), tmp) && siteDirOf(node.dirs) in facts.paths
  const doubtful = passed.filter(
    (path) => !isFresh(path) && ((facts.paths[path]?.mode ?? 0o7) & needs(path)) !== needs(path),
  )
  const test = sh`for path in ${doubtful}; do [ -x "$path" ] && { [ "$path" != ${tmp} ] || [ -w "$path" ]; } || printf '%s\n' "$path"; done`
  const closed = facts.user && doubtful.length > 0 ? linesOf(await site.read(test)) : doubtful
  return closed.slice(0, 1).map((path) => ({
    code: 'NO_PERMISSION',
    message: `${path} on ${node.host} is closed to the database user ${cluster.user}.`,
    hint: path === tmp ? 'Let that user write to it, or choose another tmp_dir.' : `Open it with: chmod o+x ${path}`,
  }))
}
