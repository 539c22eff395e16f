/** What would make an uninstall or a scale-in stop half-way, found before it deletes anything. */
import {CREATED_USER_FILE, otherClustersScript} from '../../cluster/effects/os-user.js'
import {markedDirsOf} from '../../cluster/node-directories.js'
import {ownerOf} from '../../cluster/ownership.js'
import type {Registry} from '../../cluster/registry.js'
import {byMachine} from '../../cluster/topology.js'
import {hasMarker, type Member, type NodeContext, siteDirOf, siteFile} from '../../engine/member.js'
import {type Problem, refuseIfAny} from '../../errors.js'
import {linesOf, readSections, sections} from '../../host/sections.js'
import {lines, type Script, sh, shellWord} from '../../host/shell.js'

export async function requireRemovable(
  registry: Registry,
  leaving: readonly NodeContext[],
  deleteUser: boolean,
): Promise<void> {
  const nodes = leaving.map((node) => registry.connect(node))
  const owners = await Promise.all(nodes.map(ownerOf))
  const ours = nodes.filter((_, index) => owners[index] === 'this cluster')
  const problems = byMachine(ours).map((neighbours) => checkRemovable(neighbours, deleteUser))
  refuseIfAny((await Promise.all(problems)).flat())
}

async function checkRemovable(members: readonly [Member, ...Member[]], deleteUser: boolean): Promise<Problem[]> {
  const [{site, node, cluster}] = members
  const {user} = cluster
  const strayOwner = (directory: string): Script => sh`
if ${hasMarker(directory, cluster)} && owner=$(stat -L -c %U ${directory}) && [ "$owner" != ${user} ]; then
  printf '%s:%s\n' "$owner" ${directory}
fi`
  const flags = deleteUser ? members.map((member) => siteFile(member.node, CREATED_USER_FILE)) : []
  const ifDeleted = (look: Script): Script => sh`for flag in ${flags}; do
  [ -e "$flag" ] || continue
${look}
  break
done`
  const script = sections({
    owners: lines(members.flatMap((member) => markedDirsOf(member.node)).map(strayOwner)),
    processes: ifDeleted(strayProcesses(members, user)),
    clusters: ifDeleted(otherClustersScript(cluster)),
  })
  const section = readSections(await site.read(script, {asLogin: true}))
  const processes = linesOf(section('processes'))
  const busy = {
    code: 'USER_IN_USE',
    message: `The user ${user} cannot be deleted from ${node.host} while it runs ${processes.slice(0, 3).join(', ')}.`,
    hint: 'End those, or leave out --delete-user.',
  }
  return [
    ...linesOf(section('owners')).map((row) => {
      const [owner, directory = ''] = row.split(':')
      return {
        code: 'WRONG_OWNER',
        message: `${directory} on ${node.host} belongs to ${owner}, and not to the database user ${user}.`,
        hint: `If it is still this cluster's, hand it back with: chown -R ${user}: ${shellWord(directory)}`,
      }
    }),
    ...(processes.length > 0 ? [busy] : []),
    ...linesOf(section('clusters'))
      .slice(0, 1)
      .map((sign) => ({
        code: 'USER_IN_USE',
        message: `The user ${user} cannot be deleted from ${node.host}, since another cluster has it too: see ${sign}.`,
        hint: 'Leave out --delete-user.',
      })),
  ]
}

/** The user's processes, but for those that work in the cluster's directories or descend from one that does. */
function strayProcesses(members: readonly Member[], user: string): Script {
  const places = members.flatMap(({node}) => [node.dirs.data, siteDirOf(node.dirs)])
  return sh`
is_ours() {
  [ "$(stat -c %U "/proc/$1")" = ${user} ] || return 1
  for place in ${places}; do case $(readlink "/proc/$1/cwd")/ in "$(readlink -f "$place")"/*) return 0 ;; esac; done
  is_ours "$(sed -n 's/^PPid:\t//p' "/proc/$1/status")"
}
for pid in $(find /proc -maxdepth 1 -name '[0-9]*' -user ${user} -printf '%f\n'); do
  is_ours $pid || [ ! -e /proc/$pid/cwd ] || echo "$(cat /proc/$pid/comm) (pid $pid)"
done 2>/dev/null`
}
