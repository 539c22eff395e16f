/** Gives a node its directories, and takes them away again. */
import {
  hasMarker,
  logDirOf,
  MARKER_FILE,
  markerText,
  type Member,
  type NodeContext,
  siteDirOf,
  siteFile,
  versionsDirOf,
} from '../../engine/member.js'
import {KEPT_DIR} from '../../engine/node/kept-data.js'
import {
  databaseNames,
  deleteNamed,
  logNames,
  SITE_NAMES,
  STAMP,
  VERSIONS_NAMES,
  withDrafts,
} from '../../engine/node/own-files.js'
import {deleteReplaced} from '../../engine/node/rebuilding.js'
import {SET_OWN_DIRECTORY} from '../../engine/node/tablespaces.js'
import {CREATED_FILE, pathsDownTo} from '../../host/lock.js'
import {writeFile} from '../../host/scripts.js'
import {lines, type Script, sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import {isWithin} from '../../spec/paths.js'
import {RECORD_FILE, SPARE_RECORD_FILE} from '../../state/record.js'
import {markedDirsOf, neededDirsOf} from '../node-directories.js'
import {unlessAnothers} from '../ownership.js'
import type {Registry} from '../registry.js'
import {serviceLogNames, serviceSiteNames} from '../service-files.js'
import type {HostSetupSteps} from '../steps/host-setup.js'
import {CREATED_USER_FILE, userRemoval} from './os-user.js'

const REMOVAL_TIMEOUT_MS = 3_600_000

export function hostSetupEffects(registry: Registry): Effects<HostSetupSteps> {
  return {
    'prepare-directories': ({member}) => makeAndMarkDirectories(registry, member),
    'delete-files': ({member, keepData}) => deleteNodeFiles(registry, member, keepData),
    'release-host': ({members, deleteUser}) => removeSites(registry, members, deleteUser),
  }
}

async function makeAndMarkDirectories(registry: Registry, member: Member): Promise<void> {
  const {node, cluster, site} = member
  await site.change(makeDirectories(member), {asLogin: true})
  // The record comes first, so that no marker exists that a later run could not recognise.
  await registry.writeCopy(node)
  const mark = (directory: string): Script => writeFile(`${directory}/${MARKER_FILE}`, `${markerText(cluster)}\n`)
  await site.change(lines(markedDirsOf(node).map(mark)))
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

/** Deletes what ptk and the server made in the directories that carry the cluster's marker. */
async function deleteNodeFiles(registry: Registry, member: Member, keepData: boolean): Promise<void> {
  const {node, cluster, site} = member
  const {app, data, tmp} = node.dirs
  // The marker goes last, so that a retry still knows the directory.
  const clear = (directory: string, script: Script): Script => sh`
if ${hasMarker(directory, cluster)}; then
  cd ${directory}
${script}
  rm -f ${`${MARKER_FILE}.tmp`} ${MARKER_FILE}
fi`
  const unlink = sh`if ${hasMarker(versionsDirOf(node), cluster)}; then
  for link in ${app} ${`${app}.ptk-new`}; do case $(readlink "$link") in ${versionsDirOf(node)}/*) rm "$link" ;; esac; done
fi`
  const sockets = sh`for socket in ${tmp}/.s.PGSQL.${node.port} ${tmp}/.s.PGSQL.${node.haPort}; do
  read -r pid 2>/dev/null < "$socket.lock" && [ -e "/proc/$pid/cwd" ] || rm -f "$socket" "$socket.lock"
done`
  await site.change(unlink, {asLogin: true})
  await site.change(
    lines([
      unlessAnothers(member, sockets),
      ...(keepData ? [] : [clear(data, deleteDatabase(member))]),
      clear(logDirOf(node), deleteNamed('.', [...logNames(member), ...serviceLogNames(registry.services)])),
      clear(versionsDirOf(node), deleteNamed('.', VERSIONS_NAMES)),
    ]),
    {timeoutMs: REMOVAL_TIMEOUT_MS},
  )
}

/** Inside the data directory. A tablespace outside it has no marker, and so stays. */
function deleteDatabase(member: Member): Script {
  return sh`
${SET_OWN_DIRECTORY}
for link in pg_tblspc/*; do
  [ -L "$link" ] && [ -d "$link" ] || continue
  case $(readlink -f "$link") in "$(pwd -P)"/*) rm -rf --one-file-system "$link"/$own ;; esac
done
rm -f PG_VERSION
${deleteNamed('.', databaseNames(member))}
${deleteNamed(KEPT_DIR, ['.restore', '.drill'])}
stamp=${STAMP}
for old in ${KEPT_DIR}/.replaced-$stamp* ${KEPT_DIR}/upgrade/old; do
${deleteReplaced(member, sh`"$old"`)}
done
${deleteNamed(`${KEPT_DIR}/upgrade`, ['old.whole', 'empty', 'new', 'run', 'probe', 'said'])}
rmdir ${KEPT_DIR}/upgrade ${KEPT_DIR} 2>/dev/null || :`
}

/** Removes the records, and then the directories that ptk made, where nothing else has moved into them. */
async function removeSites(registry: Registry, neighbours: readonly Member[], deleteUser: boolean): Promise<void> {
  // A site that could not be locked does not exist.
  const members = neighbours.filter(({site}) => site.isLocked)
  const user = deleteUser ? members.map((member) => unlessAnothers(member, userRemoval(member))) : []
  await members[0]?.site.change(lines([...user, siteRemoval(registry, members)]), {asLogin: true})
}

/** The record and the lock go last, so that a retry finds them. */
export function emptySiteScript({services}: Registry, {node}: NodeContext): Script {
  const site = siteDirOf(node.dirs)
  return sh`${deleteNamed(site, [...SITE_NAMES, ...serviceSiteNames(services)])}
${deleteNamed(site, [...withDrafts([SPARE_RECORD_FILE, RECORD_FILE, MARKER_FILE]), CREATED_FILE, CREATED_USER_FILE, 'owner', 'busy'])}
rmdir ${site} 2>/dev/null || :`
}

function siteRemoval(registry: Registry, members: readonly Member[]): Script {
  // The list is in the database user's hands, so root acts only on the paths that it could rightly hold.
  const possible = [...new Set(members.flatMap(({node}) => neededDirsOf(node).flatMap(pathsDownTo)))]
  const release = (member: Member): Script =>
    unlessAnothers(
      member,
      sh`created=$(echo "$created"; cat ${siteFile(member.node, CREATED_FILE)} 2>/dev/null) || :
${emptySiteScript(registry, member)}`,
    )
  return sh`
created=
${lines(members.map(release))}
for path in ${possible.sort((a, b) => b.length - a.length)}; do
  if printf '%s\n' "$created" | grep -qxF "$path"; then rmdir "$path" 2>/dev/null || :; fi
done`
}
