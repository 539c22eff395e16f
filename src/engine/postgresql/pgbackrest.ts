/** Shell code that runs pgBackRest. Its options go by the environment, where a command ignores those that it has no use for. */
import {lines, type Script, sh} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import type {Software} from '../../state/software.js'
import {INSTANCE} from '../common/archiving.js'
import type {NodeContext} from '../member.js'
import {aliasOf, backupFile, policyOf, REPOSITORY_ALIAS} from '../node/archive.js'

const COMPRESS_TYPES: Readonly<Record<string, string>> = {zlib: 'gz', zstd: 'zst', lz4: 'lz4', none: 'none'}
/** ptk decides what expires, since the tool knows neither pins nor a count and a window together. */
const KEEP_ALL = 9_999_999
export const CATALOG_FILE = `backup/${INSTANCE}/backup.info`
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

/** `tool` runs it on the history in `repo`. */
export function toolFunction(placed: NodeContext, isKeeper: boolean): Script {
  const {host, compressAlgorithm, compressLevel, threads} = policyOf(placed.cluster)
  const options = {
    STANZA: INSTANCE,
    LOCK_PATH: backupFile(placed, 'locks'),
    // A restore empties this, and the distribution's own belongs to the user postgres.
    SPOOL_PATH: backupFile(placed, 'spool'),
    CMD_SSH: backupFile(placed, 'ssh'),
    LOG_LEVEL_FILE: 'off',
    LOG_LEVEL_CONSOLE: 'off',
    LOG_LEVEL_STDERR: 'error',
    COMPRESS_TYPE: COMPRESS_TYPES[compressAlgorithm] ?? 'gz',
    COMPRESS_LEVEL: compressLevel,
    PROCESS_MAX: threads,
    REPO1_BUNDLE: 'y',
    REPO1_RETENTION_FULL: KEEP_ALL,
    ...(host !== null && !isKeeper && {REPO1_HOST: REPOSITORY_ALIAS, REPO1_HOST_USER: placed.cluster.user}),
  }
  return sh`tool() (
  ${exported(options)} PGBACKREST_REPO1_PATH="$repo"
  exec pgbackrest --no-config "$@"
)`
}

/** `use_node INDEX ID` makes that node the tool's first or second server. */
function useNodeFunction(keeper: NodeContext): Script {
  const {user, nodes} = keeper.cluster
  const branch = (node: NodeRecord): Script => {
    const server = {PATH: node.dirs.data, PORT: node.port, SOCKET_PATH: node.dirs.tmp, USER: user}
    const remote = node.id !== keeper.node.id && {HOST: aliasOf(node), HOST_USER: user}
    return sh`${node.id}) ${exported({...server, ...remote}, sh`"PGBACKREST_PG$1_"`)} ;;`
  }
  return sh`use_node() { case $2 in
${lines(nodes.map(branch))}
*) echo "the repository knows no node $2. Run: ptk cluster apply" >&2; return 1 ;;
esac; }`
}

export function repositoryFunctions(keeper: NodeContext): Script {
  const field = (name: string): string => `.*"${name}":"?([^",}]*)`
  return sh`
${toolFunction(keeper, true)}
${useNodeFunction(keeper)}
open_history() ( use_node 1 "$1" && tool stanza-create --no-online )
take_backup() (
  use_node 1 "$3" || exit
  if [ "$2" != "$3" ]; then use_node 2 "$2" || exit; export PGBACKREST_BACKUP_STANDBY=y; fi
  [ "$1" = full ] && type=full || type=incr
  tool backup --type=$type --start-fast --no-resume --no-expire-auto
)
follows_on() { :; }
whole_backups() {
  sed -E -n -e '/^[0-9]{8}-[0-9]{6}F/!d' -e '/"backup-prior"/!s/"backup-timestamp-start"/"backup-prior":"-",&/' \
    -e ${`s/^([^=]*)=${field('backup-archive-start')}${field('backup-prior')}${field('backup-timestamp-stop')}.*/\\1 \\3 \\4 \\2/p`} \
    ${CATALOG_FILE} | tac
}
discard_unfinished() {
  for set in ${`backup/${INSTANCE}`}/2???????-??????F ${`backup/${INSTANCE}`}/2???????-??????F_2???????-??????[DI]; do
    [ -d "$set" ] || continue
    [ -e "$set/backup.manifest" ] || grep -q "^\${set##*/}=" ${CATALOG_FILE} || rm -rf "$set"
  done
}
delete_backup() { tool expire --set="$1"; }
set_timeline_aside() {
  aside=set-aside/$1.$(date +%s)
  whole_backups | while read -r id parent end segment; do
    case $segment in "$1"*) : > "notes/$id.forked" ;; esac
  done
  for entry in ${`archive/${INSTANCE}`}/*/"$1"????????; do
    [ ! -e "$entry" ] || { mkdir -p "$aside" && mv "$entry" "$aside"; }
  done
}
trim_wal() { tool expire --repo1-retention-archive-type=full --repo1-retention-archive="$2"; }
find_damage() {
  said=$(tool verify --output=text --verbose --log-level-stderr=info 2>&1) || { printf '%s\n' "$said" | grep -v INFO: || echo 'pgBackRest failed.'; return; }
  printf '%s\n' "$said" | sed -nE 's,.*(invalid|missing).*/([0-9A-F]{24})-[0-9a-f]{40}.*,WAL segment \2 is damaged.,p' | sort -u | grep . ||
  printf '%s\n' "$said" | sed -nE 's/^ *archiveId: .*checked: ([0-9]+), total valid WAL: ([0-9]+)$/\1 \2/p' | while read -r all valid; do
    [ "$all" = "$valid" ] || echo "$((all - valid)) of the $all WAL segments are damaged."
  done
  for id; do
    printf '%s\n' "$said" | grep -q "backup: $id, status: valid," && continue
    echo "Backup $id is damaged:" $(printf '%s\n' "$said" | grep -A 1 "backup: $id," | tail -n 1)
  done
}`
}

/** The command that arrives has the tool's own quotation marks, which `xargs` reads without running anything. */
export function serveAgent(placed: NodeContext): Script {
  return sh`
case $SSH_ORIGINAL_COMMAND in *pgbackrest\ *:remote*)
  IFS='
'
  set -f -- $(printf '%s\n' "\${SSH_ORIGINAL_COMMAND#*pgbackrest }" | xargs printf '%s\n')
  PGBACKREST_LOCK_PATH=${backupFile(placed, 'locks')} exec pgbackrest --no-config "$@"
esac`
}
