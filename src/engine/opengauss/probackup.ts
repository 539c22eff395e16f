/** Shell code that runs gs_probackup, and keeps the WAL archive, for which that tool has no command. */
import {lines, type Script, sh, shellProgram} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import type {RepositoryTool, ToolHistory} from '../backup-tool.js'
import {INSTANCE} from '../common/archiving.js'
import type {NodeContext} from '../member.js'
import {aliasOf, backupFile, policyOf} from '../node/archive.js'
import {passfileOf} from '../node/peers.js'
import {BACKUP_ACCOUNT} from './configuration.js'
import runner from './probackup-run.sh'
import procedures from './probackup.sh'
import {program} from './programs.js'
import walStore from './wal-store.sh'

export const BACKUPS_DIR = `backups/${INSTANCE}`
export const ARCHIVE_DIR = `wal/${INSTANCE}`

/** Defines `probackup DIRECTORY COMMAND...`, which runs the tool on the history in that directory. */
export function defineProbackup(repositoryHost: NodeContext): Script {
  return shellProgram(runner, {
    ssh_dir: backupFile(repositoryHost),
    run_program: sh`${program(repositoryHost, 'gs_probackup')} "$@"`,
  })
}

/** How the tool gets at a node's files. */
export function filesOf(repositoryHost: NodeContext, node: NodeRecord): string[] {
  if (node.id === repositoryHost.node.id) return ['--remote-proto=none']
  return ['--remote-proto=ssh', `--remote-host=${aliasOf(node)}`, `--remote-user=${repositoryHost.cluster.user}`]
}

/** The body of `on_node ID COMMAND...`, which adds the options that say where the node's files and its server are. */
function onNode(repositoryHost: NodeContext): Script {
  const branch = (node: NodeRecord): Script => {
    const [host, user] =
      node.id === repositoryHost.node.id ? [node.dirs.tmp, repositoryHost.cluster.user] : [node.address, BACKUP_ACCOUNT]
    const server = sh`-h ${host} -p ${node.port} -U ${user} -d postgres`
    return sh`${node.id}) shift; [ "$2" != backup ] || set -- "$@" ${server}; "$@" -D ${node.dirs.data} ${filesOf(repositoryHost, node)} ;;`
  }
  return sh`case $1 in
${lines(repositoryHost.cluster.nodes.map(branch))}
*) echo "the repository knows no node $1. Run: ptk cluster apply" >&2; return 1 ;;
esac`
}

export function repositoryTool(repositoryHost: NodeContext, {directory, markForked}: ToolHistory): RepositoryTool {
  const {compressAlgorithm, compressLevel, threads} = policyOf(repositoryHost.cluster)
  const compression =
    compressAlgorithm === 'none'
      ? []
      : [`--compress-algorithm=${compressAlgorithm}`, `--compress-level=${compressLevel}`]
  return {
    definitions: lines([
      defineProbackup(repositoryHost),
      shellProgram(procedures, {
        backups_dir: BACKUPS_DIR,
        archive_dir: ARCHIVE_DIR,
        instance: INSTANCE,
        threads,
        passfile: passfileOf(repositoryHost.node),
        tool: sh`probackup ${directory} "$@"`,
        on_node: onNode(repositoryHost),
        with_compression: compression,
      }),
      shellProgram(walStore, {archive_dir: ARCHIVE_DIR, mark_forked: markForked(sh`"$1"`)}),
    ]),
    openHistory: (primaryId) => sh`make_catalog ${directory} ${primaryId}`,
    takeBackup: ({kind, nodeId, dirs}) => sh`make_set ${kind} ${nodeId} ${dirs}`,
    // Each server keeps its own record of changed pages.
    canBuildOn: (nodeId, parentNodeId) => sh`[ ${nodeId} = ${parentNodeId} ]`,
    listWholeBackups: sh`list_sets`,
    deleteUnfinished: sh`delete_unfinished_sets`,
    deleteBackup: (id) => sh`tool delete --instance=${INSTANCE} -i ${id}`,
    merge: (id) => sh`tool merge --instance=${INSTANCE} -i ${id} -j ${threads}`,
    deleteWalBefore: (segment) => sh`delete_segments_before ${segment}`,
    findDamage: (ids) => sh`validate_sets ${ids}; test_segments`,
    setTimelineAside: () => sh`:`,
    walStore: {
      store: (name, failovers) => sh`store_segment ${name} ${failovers}`,
      send: (name) => sh`send_segment ${name}`,
    },
  }
}
