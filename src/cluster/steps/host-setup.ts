/** Steps that give a node its OS user and directories, and take them away again. */
import {
  hasMarker,
  type Located,
  logDirOf,
  MARKER_FILE,
  markerText,
  type Member,
  nameOf,
  siteDirOf,
  siteFile,
  versionsDirOf,
} from '../../engine/member.js'
import {CREATED_FILE, pathsDownTo} from '../../host/lock.js'
import {writeFile} from '../../host/scripts.js'
import {lines, type Script, sh} from '../../host/shell.js'
import {type Step, step} from '../../plan/step.js'
import type {Secret} from '../../secret.js'
import {isWithin} from '../../spec/paths.js'
import type {ClusterRecord} from '../../state/record.js'
import type {Registry} from '../registry.js'

export const CREATED_USER_FILE = 'created-user'
const REMOVAL_TIMEOUT_MS = 3_600_000

/** The directories whose whole content is the cluster's. Each carries its marker. */
export function ownedDirsOf(node: Located): string[] {
  return [node.dirs.data, logDirOf(node), versionsDirOf(node)]
}

/** Every directory that a node needs. `app_dir` is left out, since it becomes a link. */
export function neededDirsOf(node: Located): string[] {
  return [siteDirOf(node.dirs), ...ownedDirsOf(node), node.dirs.tmp]
}

export function createUser(member: Member, password: Secret | undefined): Step {
  const {user, group} = member.cluster
  // A system account, so that logind does not remove the server's semaphores when someone logs out of it.
  const script = sh`
if ! id ${user} >/dev/null 2>&1; then
  (set -C; : > ${siteFile(member.node, CREATED_USER_FILE)}) 2>/dev/null || :
  getent group ${group} >/dev/null || groupadd --system ${group}
  useradd --system --create-home --gid ${group} --shell "$(command -v bash || echo /bin/sh)" ${user}
  ${password ? sh`chpasswd` : sh`:`}
fi`
  const input = password?.map((text) => `${user}:${text}\n`)
  return step(`Create the user ${user} on ${member.node.host}`, () =>
    member.site.change(script, {asLogin: true, input}),
  )
}

export function prepareDirectories(member: Member, registry: Registry): Step {
  const {node, cluster, site} = member
  return step(`Prepare the directories of ${nameOf(member)}`, async () => {
    await site.change(makeDirectories(member), {asLogin: true})
    // The record comes first, so that no marker exists that a later run could not recognise.
    await registry.writeCopy(node)
    const mark = (directory: string): Script => writeFile(`${directory}/${MARKER_FILE}`, `${markerText(cluster)}\n`)
    await site.change(lines(ownedDirsOf(node).map(mark)))
  })
}

function makeDirectories({node, cluster}: Member): Script {
  const {base, log, tool, tmp} = node.dirs
  const created = siteFile(node, CREATED_FILE)
  const all = [...new Set(neededDirsOf(node).flatMap(pathsDownTo))]
  const forUser = all.filter((path) => [base, log, tool, tmp].some((named) => isWithin(path, named)))
  const privateDirs = [siteDirOf(node.dirs), node.dirs.data, logDirOf(node)]
  return sh`
for path in ${all}; do
  [ -d "$path" ] && continue
  printf '%s\n' "$path" >> ${created}
  mkdir -m 755 "$path" || [ -d "$path" ]
done
if [ "$(id -u)" = 0 ]; then
  for path in ${forUser}; do
    if grep -qxF "$path" ${created}; then chown ${`${cluster.user}:`} "$path"; fi
  done
  chown ${`${cluster.user}:`} ${[...privateDirs, versionsDirOf(node)]}
  # A backup reads every folder in the data directory, this one too.
  [ ! -d ${`${node.dirs.data}/lost+found`} ] || chown -h ${`${cluster.user}:`} ${`${node.dirs.data}/lost+found`}
fi
chmod 700 ${privateDirs}`
}

/** Empties the directories that carry the cluster's marker. The marker goes last, so that a retry still knows them. */
export function deleteFiles(member: Member, keepData: boolean): Step {
  const {node, cluster, site} = member
  const {app, data, tmp} = node.dirs
  const directories = ownedDirsOf(node).filter((directory) => !keepData || directory !== data)
  const empty = (directory: string): Script => sh`
if ${hasMarker(directory, cluster)}; then
  cd ${directory}
  find . -mindepth 1 -maxdepth 1 ! -name ${MARKER_FILE} ! -name lost+found -exec rm -rf --one-file-system {} +
  rm ${MARKER_FILE}
fi`
  const unlink = sh`case $(readlink ${app}) in ${versionsDirOf(node)}/*) rm ${app} ;; esac`
  return step(`Delete the ${keepData ? '' : 'data, '}software and logs of ${nameOf(member)}`, async () => {
    await site.change(unlink, {asLogin: true})
    await site.change(
      sh`${lines(directories.map(empty))}
for socket in ${tmp}/.s.PGSQL.${node.port} ${tmp}/.s.PGSQL.${node.haPort}; do
  read -r pid 2>/dev/null < "$socket.lock" && [ -e "/proc/$pid/cwd" ] || rm -f "$socket" "$socket.lock"
done`,
      {timeoutMs: REMOVAL_TIMEOUT_MS},
    )
  })
}

/** Removes the records, and then the directories that ptk made, where nothing else has moved into them. */
export function releaseHost(neighbours: readonly [Member, ...Member[]], deleteUser: boolean): Step {
  const [{node, cluster}] = neighbours
  const alsoUser = deleteUser ? `, and the user ${cluster.user} if ptk created it` : ''
  return step(`Remove the cluster's record from ${node.host}${alsoUser}`, async () => {
    // A site that could not be locked does not exist.
    const members = neighbours.filter(({site}) => site.isLocked)
    const script = sh`${deleteUser ? userRemoval(members, cluster) : sh`:`}
${siteRemoval(members)}`
    await members[0]?.site.change(script, {asLogin: true})
  })
}

function userRemoval(members: readonly Member[], {user, group}: ClusterRecord): Script {
  return sh`
for flag in ${members.map(({node}) => siteFile(node, CREATED_USER_FILE))}; do
  if [ -e "$flag" ] && id ${user} >/dev/null 2>&1; then
    userdel --remove ${user}
    groupdel ${group} 2>/dev/null || :
  fi
done`
}

function siteRemoval(members: readonly Member[]): Script {
  // The list is in the database user's hands, so root acts only on the paths that it could rightly hold.
  const possible = [...new Set(members.flatMap(({node}) => neededDirsOf(node).flatMap(pathsDownTo)))]
  return sh`
created=$(cat ${members.map(({node}) => siteFile(node, CREATED_FILE))} 2>/dev/null) || :
rm -rf --one-file-system ${members.map(({node}) => siteDirOf(node.dirs))}
for path in ${possible.sort((a, b) => b.length - a.length)}; do
  if printf '%s\n' "$created" | grep -qxF "$path"; then rmdir "$path" 2>/dev/null || :; fi
done`
}
