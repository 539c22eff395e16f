import {failWith} from '../../host/scripts.js'
import {heading} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import type {Instance} from '../engine.js'
import {hasMarker, MARKER_FILE, type Member, type Placed} from '../member.js'
import {parseLsn} from '../quoting.js'
import {databaseNames, deleteNamed} from './own-files.js'
import {idsIn} from './peers.js'
import {brokenFileOf, isRunning} from './postmaster.js'
import {dropClaims} from './tablespaces.js'

const STAGING = '.ptk-staging'
/**
 * Holds files that were set aside. With this prefix, the engines leave it out when they copy a node. gs_probackup leaves
 * out only hidden files, so the names inside it start with a dot.
 */
export const KEPT_DIR = 'pgsql_tmp.ptk-kept'

/** Where a database is set aside, if that was a whole one. */
export const WHOLE_FILE = '.whole'
/** Beside it, until all of the database is there. */
export const MOVING_FILE = '.moving'

/** Long enough for the largest database, and still an end. */
export const COPY_TIMEOUT_MS = 48 * 3_600_000

export const INITDB_TIMEOUT_MS = 1_200_000

/** The state of a node with no database to ask. */
export function noInstance(data: Instance['data']): Instance {
  return {
    data,
    keptCopy: null,
    build: null,
    running: false,
    answering: false,
    role: 'standby',
    promoting: false,
    version: null,
    systemId: null,
    generation: 0,
    checkpoint: null,
    position: null,
    walEnd: null,
    commitWait: null,
    sourceId: null,
    streamsFromId: null,
    followerIds: [],
    slotIds: [],
    namedIds: [],
    limits: {},
    slotName: null,
    isBroken: false,
    brokenBy: null,
    trouble: '',
  }
}

/** Starts a probe: prints the section `data`, and goes on, inside the directory, only if that is `whole`. */
export function enterDataOrReport({node, cluster}: Placed): Script {
  return sh`
${heading('link')}
readlink ${node.dirs.app} || :
${heading('data')}
if ! cd ${node.dirs.data} 2>/dev/null || [ ! -e PG_VERSION ] || [ -e ${brokenFileOf({node})} ]; then
  echo missing
  ${heading('kept')}
  [ -e ${`${node.dirs.data}/PG_VERSION`} ] || ls -d ${`${node.dirs.data}/${KEPT_DIR}/.replaced-`}*/${WHOLE_FILE} 2>/dev/null || :
  exit
fi
if ${cluster.phase === 'adopting' ? sh`false` : sh`! ${hasMarker(node.dirs.data, cluster)}`}; then echo foreign; exit; fi
# Such a server would start, and never answer. One that runs must still be seen, so that it can be stopped.
[ -d base ] || ${isRunning({node, cluster})} || { echo missing; exit; }
echo whole
${heading('named')}
for slot in pg_replslot/dn_*; do echo "\${slot##*/}"; done
grep -hs '^synchronous_standby_names' ptk.conf postgresql.conf || :`
}

/** Reads what `enterDataOrReport` printed, and the sections that every engine's probe adds to it. */
export function instanceInFiles(section: (name: string) => string): Instance {
  const build = /.*\.versions\/([^/]+)/.exec(section('link'))?.[1] ?? null
  const bare = {...noInstance(section('data') as Instance['data']), build}
  if (bare.data !== 'whole')
    return {...bare, keptCopy: /\.replaced-([\w-]+)\/[^/]+$/.exec(section('kept'))?.[1] ?? null}
  const control = (label: string): string => controlValue(section('control'), label)
  const running = section('answer') !== ''
  // A primary is marked before it stops, which says only what it will be at its next start.
  const isWriting = running && ['in production', 'shutting down'].includes(control('Database cluster state'))
  return {
    ...bare,
    running,
    role: section('standby') && !isWriting ? 'standby' : 'primary',
    promoting: section('promoting') !== '',
    namedIds: idsIn(section('named').split(/\W+/)),
    systemId: control('Database system identifier') || null,
    checkpoint: parseLsn(control('Latest checkpoint location')),
  }
}

export function requireStopped(placed: Placed): Script {
  return sh`! ${isRunning(placed)} || ${failWith(`node ${placed.node.id} is running, and must be stopped for this.`)}`
}

export function enterOwnData({node, cluster}: Placed): Script {
  const {data} = node.dirs
  return sh`
${hasMarker(data, cluster)} || ${failWith(`${data} does not carry the marker of cluster ${cluster.name}.`)}
cd ${data}`
}

export function stagingOf({node}: Placed): string {
  return `${node.dirs.data}/${STAGING}`
}

/**
 * Runs `fill`, which makes a database in `stagingOf`, and then moves that into the data directory. That may be a mount
 * point, so it cannot be renamed whole: PG_VERSION comes last instead, and without it nothing counts as a database.
 */
export function stageData(placed: Placed, fill: Script): Script {
  return sh`
${enterOwnData(placed)}
[ ! -e PG_VERSION ] || exit 0
${deleteNamed('.', databaseNames(placed))}
mkdir ${STAGING}
${fill}
cd ${placed.node.dirs.data}
${moveUp(STAGING)}
${dropClaims(placed)}
rm -rf --one-file-system ${STAGING}`
}

/**
 * Inside a data directory: makes the database in `directory` its own. It may be repeated. What the user has here stays,
 * and the copy's entry of that name is left behind, unless it looks like a directory of the server's.
 */
export function moveUp(directory: string): Script {
  return sh`
for entry in ${directory}/* ${directory}/.[!.]* ${directory}/..?*; do
  name=\${entry##*/}
  [ -e "$entry" ] || [ -L "$entry" ] || continue
  case $name in PG_VERSION | lost+found | ${MARKER_FILE} | ${KEPT_DIR}) continue ;; esac
  if [ -e "./$name" ] || [ -L "./$name" ]; then
    case $name in pg_* | gs_*) [ -d "$entry" ] || continue ;; *) continue ;; esac
    mkdir -p ${KEPT_DIR}
    mv -t "$(mktemp -d ${`${KEPT_DIR}/.displaced.XXXXXX`})" "./$name"
  fi
  mv -t . "$entry"
done
sync .
[ ! -e ${`${directory}/PG_VERSION`} ] || mv ${`${directory}/PG_VERSION`} .
sync .`
}

/** What a copy of the database takes. */
export async function dataBytesOf({site, node}: Member): Promise<number> {
  const kilobytes = await site.read(sh`du -sk --exclude=${KEPT_DIR} ${`${node.dirs.data}/.`} 2>/dev/null || :`, {
    timeoutMs: INITDB_TIMEOUT_MS,
  })
  return 1024 * Number.parseInt(kilobytes, 10)
}

/** A line of `pg_controldata`. */
export function controlValue(output: string, label: string): string {
  const line = output.split('\n').find((each) => each.startsWith(`${label}:`))
  return line?.slice(label.length + 1).trim() ?? ''
}
