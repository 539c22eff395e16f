/** The programs with which a node talks to its repository. */
import type {Engine} from '../../engine/engine.js'
import {type NodeContext, otherVotersOf} from '../../engine/member.js'
import {backupFile, currentHistory, policyOf} from '../../engine/node/archive.js'
import {promotingFileOf} from '../../engine/node/postmaster.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import archive from './archive.sh'
import backlog from './backlog.sh'
import claim from './claim.sh'
import schedule from './schedule.sh'
import tend from './tend.sh'

const LONGEST_PAUSE_SECONDS = 60

/** `gate` is the command that passes a request to the repository. */
export function archiveScript({backups, server}: Engine, context: NodeContext, gate: readonly string[]): string {
  const {node, cluster} = context
  const standbys = cluster.nodes.filter(({id, cascadeOf}) => id !== node.id && cascadeOf === null)
  const shared = {files_dir: backupFile(context), wal_dir: backups.walDir, current_history: currentHistory(cluster)}
  const transport = backups.walTransport(context, {
    directory: sh`${policyOf(cluster).path}/"$where"`,
    store: (name, failovers) => sh`ask store ${name} ${failovers}`,
    send: (name) => sh`ask send ${name}`,
  })
  return shellProgram(archive, {
    ...shared,
    data_dir: node.dirs.data,
    node_id: node.id,
    call_gate: sh`# shellcheck disable=SC2029 # the gate gets these words, and no shell does
${gate} "$@"`,
    push_wal: transport.push(sh`"$1"`, sh`"$2"`),
    fetch_wal: transport.fetch(sh`"$1"`, sh`"$2"`),
    is_standby: server.bootFunctions(context).isStandby,
    define_backlog: shellProgram(backlog, shared),
    define_claim: shellProgram(claim, {
      ...shared,
      node_id: node.id,
      epoch: cluster.failovers,
      standing: node.membership === 'fenced' ? 'fenced' : otherVotersOf(context).length === 0 ? 'alone' : 'member',
      promoting_file: promotingFileOf(context),
      with_promotion_files: [backups.promotionFiles],
      ask_followers: backups.askFollowers(context, standbys),
    }),
  }).text
}

export function tendingScript(context: NodeContext): string {
  return shellProgram(tend, {files_dir: backupFile(context)}).text
}

/** Null where the node takes no scheduled backups. */
export function scheduleScript(engine: Engine, context: NodeContext): string | null {
  const {node, cluster} = context
  const periods = policyOf(cluster).schedule
  // A backup in the middle of a new data format would fit neither version.
  if (!periods || node.membership === 'fenced' || (cluster.upgrade?.kind ?? 'binaries') !== 'binaries') return null
  return shellProgram(schedule, {
    files_dir: backupFile(context),
    node_id: node.id,
    pause_seconds: Math.min(LONGEST_PAUSE_SECONDS, Math.ceil((periods.incrementalSeconds ?? periods.fullSeconds) / 4)),
    ask_if_primary: engine.backups.askIfPrimary(context),
    list_dirs: listDirs(engine, context),
  }).text
}

/** Prints the directories to back up besides the database. */
export function listDirs({backups}: Engine, context: NodeContext, extra: readonly string[] = []): Script {
  return sh`${backups.impliedDirs(context)}
printf '%s\n' ${[...policyOf(context.cluster).externalDirs, ...extra].join('\n')}`
}
