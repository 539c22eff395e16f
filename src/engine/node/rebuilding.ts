/** Keeps what a rebuild replaces, and keeps a half-rewound node from starting. */
import {writeFile} from '../../host/scripts.js'
import {lines, type ProgramValue, type Script, sh, shellProgram} from '../../host/shell.js'
import {hasMarker, logDirOf, MARKER_FILE, markerText, type Member, type NodeContext, siteDirOf} from '../member.js'
import {saveWaitingWal} from './archive.js'
import {COPY_TIMEOUT_MS, enterOwnData, requireStopped, stageData, stagingOf} from './data-directory.js'
import {KEPT_DIR, MOVING_FILE, replacedDirOf, WHOLE_FILE} from './kept-data.js'
import linkBackSource from './link-back.sh'
import moveAsideSource from './move-aside.sh'
import {databaseNames, deleteNamed, findDatabase, STAMP} from './own-files.js'
import {brokenFileOf} from './postmaster.js'
import pruneReplacedSource from './prune-replaced.sh'
import rewindSource from './rewind.sh'
import {claimLocation, dropClaims, requireOwnLocation} from './tablespaces.js'
import {usersFilesFunctions} from './users-files.js'

/** Runs `rewind` on a stopped node. Its own configuration survives, and so does a copy of the WAL that it wrote alone. */
export function rewindScript(context: NodeContext, walDir: string, keptWalDir: string, rewind: Script): Script {
  return lines([
    usersFilesFunctions(context),
    shellProgram(rewindSource, {
      ...replacing(context),
      site_dir: siteDirOf(context.node.dirs),
      wal_name: walDir,
      kept_wal_dir: keptWalDir,
      find_own_files: sh`find . ${OWN_FILES} "$@"`,
      rewind_data: rewind,
    }),
  ])
}

/** What both programs that replace a node's data are given. */
function replacing(context: NodeContext): Record<string, ProgramValue> {
  return {
    broken_file: brokenFileOf(context),
    kept_name: KEPT_DIR,
    enter_own_data: enterOwnData(context),
    require_stopped: requireStopped(context),
    save_waiting_wal: saveWaitingWal(context, 'replaced'),
  }
}

/** Someone may have emptied the data directory, marker and all. */
export async function markIfEmpty({site, node, cluster}: Member): Promise<void> {
  const {data} = node.dirs
  await site.change(sh`if [ -z "$(ls -A ${data} 2>/dev/null | grep -vx lost+found)" ]; then
mkdir -p ${data}
${writeFile(`${data}/${MARKER_FILE}`, `${markerText(cluster)}\n`)}
fi`)
}

/** For `find`: a node's own configuration and certificates. */
export const OWN_FILES = sh`-maxdepth 1 -type f '(' -name '*.conf' -o -name '*.crt' -o -name '*.key*' -o -name '*.pem' ')'`

export async function moveDataAside(member: Member, stamp: string): Promise<void> {
  const script = shellProgram(moveAsideSource, {
    ...replacing(member),
    aside: replacedDirOf(member, stamp),
    replaced_prefix: replacedDirOf(member, ''),
    whole_file: WHOLE_FILE,
    moving_file: MOVING_FILE,
    find_database: findDatabase(member),
    drop_claims: dropClaims(member),
  })
  await member.site.change(lines([usersFilesFunctions(member), script]), {timeoutMs: COPY_TIMEOUT_MS})
}

/** Undoes `moveDataAside`. Until the end the files are only linked, so that it can be interrupted and repeated. */
export async function putDataBack(member: Member, stamp: string): Promise<void> {
  const aside = replacedDirOf(member, stamp)
  if (await member.site.read(sh`[ ! -e ${`${aside}/${MOVING_FILE}`} ] || echo moving`))
    await moveDataAside(member, stamp)
  const fill = shellProgram(linkBackSource, {
    aside,
    staging: stagingOf(member),
    data_dir: member.node.dirs.data,
    require_own_location: requireOwnLocation(member),
    claim_location: claimLocation(member),
  })
  const script = sh`${requireStopped(member)}
${stageData(member, fill)}
rm ${`${aside}/${WHOLE_FILE}`}
${deleteReplaced(member, sh`${aside}`)}
rmdir ${KEPT_DIR} 2>/dev/null || :`
  await member.site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
}

/** Whether the node holds something that a rewind would delete, and that cannot be saved for its duration. */
export async function hasKeptData(member: Member): Promise<boolean> {
  const script = sh`cd ${member.node.dirs.data} 2>/dev/null || exit 0
[ ! -d ${KEPT_DIR} ] || { echo kept; exit; }
${usersFilesFunctions(member)}
print_unsavable`
  return (await member.site.read(script, {timeoutMs: COPY_TIMEOUT_MS})) !== ''
}

/** Deletes the database in a directory that `moveDataAside` filled. An earlier ptk moved the user's files there too. */
export function deleteReplaced(context: NodeContext, directory: Script): Script {
  const names = [...databaseNames(context), 'tablespace-[0-9]*', '.aside', '.placed', WHOLE_FILE, MOVING_FILE]
  return sh`for link in ${directory}/tablespace-[0-9]*; do
  there=$(readlink "$link") || continue
  case $there in */${KEPT_DIR}/.replaced-*) rm -rf --one-file-system "$there"; rmdir "\${there%/*}" 2>/dev/null || : ;; esac
done
${deleteNamed(directory, names)}
rmdir ${directory} 2>/dev/null || :`
}

/** Deletes all but the newest `keep` of each kind of copy that the HA agent made. An operator's copies stay. */
export async function pruneReplaced(member: Member, keep: number): Promise<void> {
  const {site, node, cluster} = member
  const script = shellProgram(pruneReplacedSource, {
    keep,
    agent_stamp: `${STAMP}-agent`,
    data_prefix: replacedDirOf(member, ''),
    wal_prefix: `${logDirOf(node)}/replaced-wal-`,
    kept_dir: `${node.dirs.data}/${KEPT_DIR}`,
    is_data_ours: hasMarker(node.dirs.data, cluster),
    is_log_ours: hasMarker(logDirOf(node), cluster),
    delete_data: deleteReplaced(member, sh`"$1"`),
  })
  await site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
}
