/** Keeps what a rebuild replaces, and keeps a half-mended node from starting. */
import {failWith, writeFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {hasMarker, logDirOf, MARKER_FILE, markerText, type Member, type Placed, siteDirOf, siteFile} from '../member.js'
import {saveWaitingWal} from './archive.js'
import {
  COPY_TIMEOUT_MS,
  enterOwnData,
  KEPT_DIR,
  MOVING_FILE,
  requireStopped,
  stageData,
  stagingOf,
  WHOLE_FILE,
} from './data-directory.js'
import {databaseNames, deleteNamed, named, STAMP} from './own-files.js'
import {brokenFileOf} from './postmaster.js'
import {claimLocation, dropClaims, requireOwnLocation, SET_OWN_DIRECTORY} from './tablespaces.js'
import {dropSavedFiles, printUnsavable, putBackUsersFiles, saveUsersFiles} from './users-files.js'

/** Runs `mend` on a stopped node. Its own configuration survives, and so does a copy of the WAL that it wrote alone. */
export function rewindScript(placed: Placed, walDir: string, keptWalDir: string, mend: Script): Script {
  const broken = brokenFileOf(placed)
  const own = siteFile(placed.node, 'own-files')
  return sh`
${enterOwnData(placed)}
${requireStopped(placed)}
[ ! -e ${KEPT_DIR} ] || ${failWith(`a rewind would delete ${KEPT_DIR}.`)}
${saveWaitingWal(placed, 'replaced')}
rm -rf ${own}
mkdir -p ${own} ${keptWalDir}
find . ${OWN_FILES} -exec cp -a -t ${own} {} +
${saveUsersFiles(placed)}
cp -a --reflink=auto ${`${walDir}/.`} ${keptWalDir}
: > ${broken}
sync ${broken} ${siteDirOf(placed.node.dirs)}
${mend}
# The tools have copied what the primary had set aside.
rm -rf --one-file-system ${KEPT_DIR}
cp -a ${`${own}/.`} .
${putBackUsersFiles(placed)}
sync -f . 2>/dev/null || sync
rm -rf ${own} ${broken}
${dropSavedFiles(placed)}`
}

export function replacedDirOf({node}: Placed, stamp: string): string {
  return `${node.dirs.data}/${KEPT_DIR}/.replaced-${stamp}`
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

/**
 * It only renames, so that it needs no room: inside the data directory, which may be a mount point, and inside the
 * location of a tablespace on another file system. A move that was cut short is finished where it began.
 */
export async function moveDataAside(member: Member, stamp: string): Promise<void> {
  const entries = named(databaseNames(member))
  const script = sh`
${enterOwnData(member)}
${requireStopped(member)}
${saveWaitingWal(member, 'replaced')}
if [ -e ${brokenFileOf(member)} ]; then ${putBackUsersFiles(member)}
  # The rewind may have brought a part of one from the primary.
  rm -f ${KEPT_DIR}/.replaced-*/${WHOLE_FILE}
fi
${dropSavedFiles(member)}
rm -rf .ptk-staging
${SET_OWN_DIRECTORY}
aside=${replacedDirOf(member, stamp)}
for begun in ${replacedDirOf(member, '')}*/${MOVING_FILE}; do
  [ -e "$begun" ] || continue
  # One that ended before its first rename has nothing.
  if [ -e PG_VERSION ]; then rm -f "\${begun%/*}"/${WHOLE_FILE} "$begun"; else aside=\${begun%/*}; fi
done
if [ -n "$(find . ${entries} -print -quit)" ]; then
  mkdir -p "$aside"
  : > "$aside"/${MOVING_FILE}
  if [ -e PG_VERSION ]; then
    [ ! -d base ] || [ -e ${brokenFileOf(member)} ] || : > "$aside"/${WHOLE_FILE}
    ${dropClaims(member)}
    sync "$aside"
    mv PG_VERSION "$aside"
  fi
  sync .
  # A copy needs the tablespaces' own directories empty as well.
  for link in pg_tblspc/*; do
    [ -L "$link" ] && [ -d "$link" ] || continue
    kept=$aside/tablespace-\${link##*/}
    if [ "$(stat -L -c %d "$link")" = "$(stat -c %d .)" ]; then mkdir -p "$kept"
    else
      there=$(readlink -f "$link")/${KEPT_DIR}/\${aside##*/}
      mkdir -p "$there"
      ln -sfn "$there" "$kept"
      sync "$aside"
    fi
    find "$link/" -mindepth 1 -maxdepth 1 -name "$own" -exec mv -t "$kept/" {} +
    sync "$link/" "$kept/"
  done
  find . ${entries} -exec mv -t "$aside" {} +
  sync . "$aside"
fi
rm -f "$aside"/${MOVING_FILE}
rm -f ${brokenFileOf(member)}`
  await member.site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
}

/** Undoes `moveDataAside`. Until the end the files are only linked, so that it can be cut short and repeated. */
export async function putDataBack(member: Member, stamp: string): Promise<void> {
  const aside = replacedDirOf(member, stamp)
  if (await member.site.read(sh`[ ! -e ${`${aside}/${MOVING_FILE}`} ] || echo moving`))
    await moveDataAside(member, stamp)
  const fill = sh`
link() { cp -al "$1" "$2" 2>/dev/null || { rm -rf --one-file-system "$2"; cp -a "$1" "$2"; }; }
for entry in ${aside}/*; do
  case \${entry##*/} in tablespace-*) ;; *) link "$entry" ${stagingOf(member)}/"\${entry##*/}" ;; esac
done
for kept in ${aside}/tablespace-*[0-9]/*; do
  [ -d "$kept" ] || continue
  oid=\${kept%/*} own=\${kept##*/}
  path=$(readlink ${aside}/pg_tblspc/"\${oid##*-}")
  case $path in
    # openGauss keeps a relative tablespace inside the data directory.
    ${`${member.node.dirs.data}/pg_location/`}*) path=${stagingOf(member)}\${path#${member.node.dirs.data}} ;;
    *)
      ${requireOwnLocation(member)}
      ${claimLocation(member)} ;;
  esac
  rm -rf --one-file-system "$path/.ptk-staging" "$path/$own"
  link "$kept" "$path/$own"
done
sync`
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
${printUnsavable(member)}`
  return (await member.site.read(script, {timeoutMs: COPY_TIMEOUT_MS})) !== ''
}

/** Deletes the database in a directory that `moveDataAside` filled. An earlier ptk moved the user's files there too. */
export function deleteReplaced(placed: Placed, directory: Script): Script {
  const names = [...databaseNames(placed), 'tablespace-[0-9]*', '.aside', '.placed', WHOLE_FILE, MOVING_FILE]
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
  const prune = (marked: string, prefix: string, remove: Script): Script => sh`
if ${hasMarker(marked, cluster)}; then
  stamp=${`${STAMP}-agent`}
  set -- ${prefix}$stamp
  while [ $# -gt ${keep} ] && [ -d "$1" ]; do
${remove}
    shift
  done
fi`
  const script = sh`
${prune(node.dirs.data, replacedDirOf(member, ''), deleteReplaced(member, sh`"$1"`))}
${prune(logDirOf(node), `${logDirOf(node)}/replaced-wal-`, sh`rm -rf --one-file-system "$1"`)}
rmdir ${`${node.dirs.data}/${KEPT_DIR}`} 2>/dev/null || :`
  await site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
}
