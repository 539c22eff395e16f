/** Shell code that runs pgBackRest. Its options go by the environment, where a command ignores those that it has no use for. */
import {lines, type Script, sh, shellProgram} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import type {Software} from '../../state/software.js'
import type {RepositoryTool, ToolHistory, Word} from '../backup-tool.js'
import {INSTANCE} from '../common/archiving.js'
import type {NodeContext} from '../member.js'
import {aliasOf, backupFile, DEDICATED_HOST_ID, policyOf, REPOSITORY_ALIAS} from '../node/archive.js'
import procedures from './pgbackrest.sh'

const COMPRESS_TYPES: Readonly<Record<string, string>> = {zlib: 'gz', zstd: 'zst', lz4: 'lz4', none: 'none'}
/** ptk decides what expires, since the tool knows neither pins nor a count and a window together. */
const KEEP_ALL = 9_999_999
export const SETS_DIR = `backup/${INSTANCE}`
export const ARCHIVE_DIR = `archive/${INSTANCE}`
export const CATALOG_FILE = `${SETS_DIR}/backup.info`
/** The release that first read the files of each major version, newest first. */
const FIRST_SUPPORT: readonly [number, string][] = [
  [19, '2.59'],
  [18, '2.55'],
  [17, '2.52'],
  [16, '2.46'],
  [15, '2.39'],
  [14, '2.34'],
]

export function oldestToolFor({catalog}: Software): string | null {
  return FIRST_SUPPORT.find(([major]) => Number(catalog) >= major)?.[1] ?? null
}

function exported(options: Readonly<Record<string, string | number>>, prefix: Script = sh`PGBACKREST_`): Script {
  return sh`export ${Object.entries(options).map(([name, value]) => sh`${prefix}${name}=${value}`)}`
}

/** Runs it on the history in `directory`. A node that does not have those files reaches them over SSH. */
export function pgbackrest(context: NodeContext, directory: Word, words: Script): Script {
  const {host, compressAlgorithm, compressLevel, threads} = policyOf(context.cluster)
  const isRemote = host !== null && context.node.id !== DEDICATED_HOST_ID
  const options = {
    STANZA: INSTANCE,
    LOCK_PATH: backupFile(context, 'locks'),
    // A restore empties this, and the distribution's own belongs to the user postgres.
    SPOOL_PATH: backupFile(context, 'spool'),
    CMD_SSH: backupFile(context, 'ssh'),
    LOG_LEVEL_FILE: 'off',
    LOG_LEVEL_CONSOLE: 'off',
    LOG_LEVEL_STDERR: 'error',
    COMPRESS_TYPE: COMPRESS_TYPES[compressAlgorithm] ?? 'gz',
    COMPRESS_LEVEL: compressLevel,
    PROCESS_MAX: threads,
    REPO1_BUNDLE: 'y',
    REPO1_RETENTION_FULL: KEEP_ALL,
    ...(isRemote && {REPO1_HOST: REPOSITORY_ALIAS, REPO1_HOST_USER: context.cluster.user}),
  }
  return sh`(
  # shellcheck disable=SC2030,SC2031,SC2089,SC2090 # only the tool reads these
  ${exported(options)} PGBACKREST_REPO1_PATH=${directory}
  exec pgbackrest --no-config ${words}
)`
}

/** The body of `use_node INDEX ID`, which makes that node the tool's first or second server. */
function useNode(repositoryHost: NodeContext): Script {
  const {user, nodes} = repositoryHost.cluster
  const branch = (node: NodeRecord): Script => {
    const server = {PATH: node.dirs.data, PORT: node.port, SOCKET_PATH: node.dirs.tmp, USER: user}
    const remote = node.id !== repositoryHost.node.id && {HOST: aliasOf(node), HOST_USER: user}
    return sh`${node.id}) ${exported({...server, ...remote}, sh`"PGBACKREST_PG$1_"`)} ;;`
  }
  return sh`case $2 in
${lines(nodes.map(branch))}
*) echo "the repository knows no node $2. Run: ptk cluster apply" >&2; return 1 ;;
esac`
}

export function repositoryTool(repositoryHost: NodeContext, {directory, markForked}: ToolHistory): RepositoryTool {
  return {
    definitions: shellProgram(procedures, {
      catalog_file: CATALOG_FILE,
      sets_dir: SETS_DIR,
      archive_dir: ARCHIVE_DIR,
      tool: pgbackrest(repositoryHost, directory, sh`"$@"`),
      use_node: useNode(repositoryHost),
      mark_forked: markForked(sh`"$1"`),
    }),
    openHistory: (primaryId) => sh`( use_node 1 ${primaryId} && tool stanza-create --no-online )`,
    takeBackup: ({kind, nodeId, primaryId}) => sh`make_set ${kind} ${nodeId} ${primaryId}`,
    canBuildOn: () => sh`:`,
    listWholeBackups: sh`list_sets`,
    deleteUnfinished: sh`delete_unfinished_sets`,
    deleteBackup: (id) => sh`tool expire --set=${id}`,
    merge: null,
    deleteWalBefore: (_segment, fullBackups) =>
      sh`tool expire --repo1-retention-archive-type=full --repo1-retention-archive=${fullBackups}`,
    findDamage: (ids) => sh`verify_sets ${ids}`,
    setTimelineAside: (timeline) => sh`move_timeline_aside ${timeline}`,
    walStore: null,
  }
}

/** The command that arrives has the tool's own quotation marks, which `xargs` reads without running anything. */
export function serveAgent(context: NodeContext): Script {
  return sh`
case $SSH_ORIGINAL_COMMAND in *pgbackrest\ *:remote*)
  IFS='
'
  # shellcheck disable=SC2046 # each line is one argument
  set -f -- $(printf '%s\n' "\${SSH_ORIGINAL_COMMAND#*pgbackrest }" | xargs printf '%s\n')
  PGBACKREST_LOCK_PATH=${backupFile(context, 'locks')} exec pgbackrest --no-config "$@"
esac`
}
