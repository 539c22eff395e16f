/** Shell code that runs gs_probackup, and keeps the WAL archive, for which that tool has no command. */
import {lines, type Script, sh} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import {INSTANCE} from '../common/archiving.js'
import type {NodeContext} from '../member.js'
import {aliasOf, backupFile, policyOf} from '../node/archive.js'
import {passfileOf} from '../node/peers.js'
import {BACKUP_ACCOUNT} from './configuration.js'
import {program} from './programs.js'

export const BACKUPS_DIR = `backups/${INSTANCE}`
export const ARCHIVE_DIR = `wal/${INSTANCE}`

/** `tool` runs it on the history in `repo`. It finds `ssh` by name, and has much to say even when all is well. */
export function toolFunction(keeper: NodeContext): Script {
  return sh`tool() (
  PATH=${backupFile(keeper)}:$PATH
  said=$(${program(keeper, 'gs_probackup')} "$@" -B "$repo" 2>&1) &&
    # Outside the tables' own files, it takes a wrong checksum for no more than a warning.
    case $1:$said in validate:*'Invalid CRC'*|restore:*'Invalid CRC'*) ;; *) exit 0 ;; esac
  printf '%s\n' "$said" | grep -aoE '(ERROR|FATAL).*|WARNING: .*(CRC|orrupt|not found|size).*' | head -n 4 >&2
  exit 1
)`
}

/** How the tool gets at a node's files. */
export function filesOf(keeper: NodeContext, node: NodeRecord): string[] {
  if (node.id === keeper.node.id) return ['--remote-proto=none']
  return ['--remote-proto=ssh', `--remote-host=${aliasOf(node)}`, `--remote-user=${keeper.cluster.user}`]
}

/** `on_node ID COMMAND...` adds the options that say where the node's files and its server are. */
function onNodeFunction(keeper: NodeContext): Script {
  const branch = (node: NodeRecord): Script => {
    const [host, user] =
      node.id === keeper.node.id ? [node.dirs.tmp, keeper.cluster.user] : [node.address, BACKUP_ACCOUNT]
    const server = sh`-h ${host} -p ${node.port} -U ${user} -d postgres`
    return sh`${node.id}) shift; [ "$2" != backup ] || set -- "$@" ${server}; "$@" -D ${node.dirs.data} ${filesOf(keeper, node)} ;;`
  }
  return sh`on_node() { case $1 in
${lines(keeper.cluster.nodes.map(branch))}
*) echo "the repository knows no node $1. Run: ptk cluster apply" >&2; return 1 ;;
esac; }`
}

export function repositoryFunctions(keeper: NodeContext): Script {
  const {compressAlgorithm, compressLevel, threads} = policyOf(keeper.cluster)
  const instance = sh`--instance=${INSTANCE}`
  const compression =
    compressAlgorithm === 'none'
      ? []
      : [`--compress-algorithm=${compressAlgorithm}`, `--compress-level=${compressLevel}`]
  return sh`
${toolFunction(keeper)}
${onNodeFunction(keeper)}
open_history() {
  [ ! -e ${`${BACKUPS_DIR}/pg_probackup.conf`} ] || return 0
  rmdir ${BACKUPS_DIR} ${ARCHIVE_DIR} backups wal 2>/dev/null || :
  # It takes only an empty directory.
  rm -rf new
  (repo=$repo/new; tool init && on_node "$1" tool add-instance ${instance}) && mv new/wal new/backups . && rmdir new
}
take_backup() {
  [ "$1" = full ] && mode=FULL || mode=PTRACK
  external=$(printf '%s\n' "$dirs" | grep . | sort -u | paste -s -d :)
  # It asks for the password once for each connection.
  for connection in 1 2 3 4; do cut -d : -f 5 ${passfileOf(keeper.node)}; done |
    on_node "$2" tool backup ${instance} -b $mode -j ${threads} ${compression} -E "\${external:-none}" --temp-slot -t 3600
}
# Each server keeps its own record of changed pages.
follows_on() { [ "$1" = "$2" ]; }
field() { sed -n "s/^$1 = '\{0,1\}\([^']*\).*/\1/p" ${BACKUPS_DIR}/"$id"/backup.control 2>/dev/null; }
segment_of() { at=$(field $1); printf '%08X%08X%08X' 1 $((0x0\${at%/*})) $((0x0\${at#*/} >> 24)); }
whole_backups() {
  for id in $(ls -r ${BACKUPS_DIR} | grep -v '\.'); do
    case $(field status) in OK|DONE) ;; *) continue ;; esac
    parent=$(field parent-backup-id)
    echo $id "\${parent:--}" "$(date -d "$(field recovery-time)" +%s)" "$(segment_of start-lsn)"
  done
}
discard_unfinished() {
  for id in $(ls -r ${BACKUPS_DIR} | grep -xE '[0-9A-Z]{6,7}'); do
    case $(field status) in ''|RUNNING|ERROR|DELETING|DELETED) rm -rf ${BACKUPS_DIR}/"$id" ;; esac
  done
}
delete_backup() { tool delete ${instance} -i "$1"; }
merge_backup() { tool merge ${instance} -i "$1" -j ${threads}; }
set_timeline_aside() { :; }
trim_wal() {
  for file in ${ARCHIVE_DIR}/*.gz; do [ ! "\${file##*/}" \< "$1" ] || rm -f "$file"; done
}
find_damage() {
  for id; do
    why=$(tool validate ${instance} -i "$id" -j ${threads} 2>&1) || echo "Backup $id is damaged:" $why
  done
  find ${ARCHIVE_DIR} -maxdepth 1 -name '*.gz' -exec gzip -t {} + 2>&1 | sed -n 's,^gzip: .*/\(.*\)\.gz: ,WAL segment \1 is damaged: ,p' | sort -u -k 3,3
}
${archiveFunctions()}`
}

/**
 * The server has no timelines, so after a failover two nodes can send different WAL under one name. The count of
 * failovers decides: what the old primary sent from the fork on is set aside, and it may send no more.
 */
function archiveFunctions(): Script {
  return sh`
store_wal() {
  cd ${ARCHIVE_DIR}
  draft=.$1.$$
  trap 'rm -f "$draft"' EXIT
  cat > "$draft"
  [ "$(gzip -dc < "$draft" | wc -c)" = 16777216 ] || { echo "$1 did not arrive whole" >&2; exit 1; }
  exec 7< .
  flock 7
  read -r newest 2>/dev/null < .failovers || newest=0
  [ "$2" -ge "$newest" ] || { echo 'a failover has replaced this primary' >&2; exit 1; }
  if [ "$2" -gt "$newest" ]; then ls | tail -n 1 > .before-failover; echo "$2" > .failovers; fi
  if [ -e "$1.gz" ]; then
    [ "$(gzip -dc < "$draft" | sha256sum)" != "$(gzip -dc < "$1.gz" | sha256sum)" ] || exit 0
    read -r last 2>/dev/null < .before-failover && [ ! "$1.gz" \> "$last" ] || { echo "the archive has another $1" >&2; exit 1; }
    mkdir -p ".before-failover-$2"
    for file in *.gz; do [ "$file" \< "$1" ] || mv "$file" ".before-failover-$2"; done
    (cd "$repo"; for id in $(ls ${BACKUPS_DIR} | grep -v '\.'); do
      [ "$(segment_of stop-lsn)" \< "$1" ] || : > "notes/$id.forked"
    done)
    rm .before-failover
  fi
  sync "$draft"
  mv "$draft" "$1.gz"
  sync .
}
send_wal() { cat ${ARCHIVE_DIR}/"$1.gz" 2>/dev/null; }`
}
