import {failWith} from '../../host/scripts.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import {hasMarker, MARKER_FILE, type Member, type NodeContext} from '../member.js'
import {KEPT_DIR} from './kept-data.js'
import moveUpSource from './move-up.sh'
import {databaseNames, deleteNamed} from './own-files.js'
import {isRunning} from './postmaster.js'
import {dropClaims} from './tablespaces.js'

const STAGING = '.ptk-staging'

/** Long enough for the largest database, and still an end. */
export const COPY_TIMEOUT_MS = 48 * 3_600_000

export const INITDB_TIMEOUT_MS = 1_200_000

export function requireStopped(context: NodeContext): Script {
  return sh`! ${isRunning(context)} || ${failWith(`node ${context.node.id} is running, and must be stopped for this.`)}`
}

export function enterOwnData({node, cluster}: NodeContext): Script {
  const {data} = node.dirs
  return sh`
${hasMarker(data, cluster)} || ${failWith(`${data} does not carry the marker of cluster ${cluster.name}.`)}
cd ${data}`
}

export function stagingOf({node}: NodeContext): string {
  return `${node.dirs.data}/${STAGING}`
}

/**
 * Runs `fill`, which makes a database in `stagingOf`, and then moves that into the data directory. That may be a mount
 * point, so it cannot be renamed whole.
 */
export function stageData(context: NodeContext, fill: Script): Script {
  return sh`
${enterOwnData(context)}
[ ! -e PG_VERSION ] || exit 0
${deleteNamed('.', databaseNames(context))}
mkdir ${STAGING}
${fill}
cd ${context.node.dirs.data}
${moveUp(STAGING)}
${dropClaims(context)}
rm -rf --one-file-system ${STAGING}`
}

/** Inside a data directory: makes the database in `directory` its own, and keeps what the user has there. */
export function moveUp(directory: string): Script {
  return shellProgram(moveUpSource, {lower_dir: directory, marker_name: MARKER_FILE, kept_name: KEPT_DIR})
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
