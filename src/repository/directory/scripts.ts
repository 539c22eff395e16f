/** The programs of a repository host, and the gate, which every node has too. */
import type {RepositoryTool} from '../../engine/backup-tool.js'
import type {Engine} from '../../engine/engine.js'
import {type NodeContext, siteFile} from '../../engine/member.js'
import {backupFile, currentHistory, DEDICATED_HOST_ID, policyOf, REPOSITORY_ALIAS} from '../../engine/node/archive.js'
import {signScript} from '../../host/lock.js'
import {writeFile} from '../../host/scripts.js'
import {lines, type Script, sh, shellProgram} from '../../host/shell.js'
import type {BackupPolicy} from '../../spec/types.js'
import {WORK_SITE} from '../location.js'
import gateRequests from './gate-requests.sh'
import gate from './gate.sh'
import library from './library.sh'
import scheduledBackup from './scheduled-backup.sh'
import ssh from './ssh.sh'

const DAY_SECONDS = 86_400
/** Day 0 of the clock was a Thursday. This makes a weekly backup fall on a Sunday. */
const TO_SUNDAY = 3 * DAY_SECONDS
const RETRY_SECONDS = 600
/** With its process group, this is what a scheduled backup signs the lock with. */
const SCHEDULE_TOKEN = 'schedule'
const [FIRST, SECOND, THIRD, FOURTH] = [sh`"$1"`, sh`"$2"`, sh`"$3"`, sh`"$4"`]

/** The engine's tool, set to work on the history that the library's `use` has chosen. */
export function toolOn({backups}: Engine, repositoryHost: NodeContext): RepositoryTool {
  return backups.repositoryTool(repositoryHost, {
    directory: sh`"$repo"`,
    markForked: (id) => sh`: > notes/${id}.forked`,
  })
}

export function libraryScript(policy: BackupPolicy, tool: RepositoryTool, listWal: Script): Script {
  const {path, retentionRedundancy, retentionWindowDays} = policy
  return lines([
    tool.definitions,
    shellProgram(library, {
      repository_path: path,
      keep_fulls: retentionRedundancy ?? '',
      keep_seconds: retentionWindowDays === null ? '' : retentionWindowDays * DAY_SECONDS,
      list_wal: listWal,
      whole_backups: tool.listWholeBackups,
      take_backup: tool.takeBackup({kind: FIRST, nodeId: SECOND, primaryId: THIRD, dirs: FOURTH}),
      can_build_on: tool.canBuildOn(FIRST, SECOND),
      delete_unfinished: tool.deleteUnfinished,
      delete_backup: tool.deleteBackup(FIRST),
      delete_wal_before: tool.deleteWalBefore(FIRST, SECOND),
    }),
  ])
}

/** All that another host's key may do here. Without the repository's files, that is to run the tool's agent. */
export function gateScript(engine: Engine, context: NodeContext): string {
  const policy = policyOf(context.cluster)
  const isDedicatedHost = context.node.id === DEDICATED_HOST_ID
  const entry = shellProgram(gate, {
    takes_ssh_requests: isDedicatedHost,
    serve_tool_agent: engine.backups.serveAgent(context),
  })
  const rest = isDedicatedHost || policy.host === null ? requestsScript(engine, context) : sh`refuse`
  return `${lines([entry, rest]).text}\n`
}

function requestsScript(engine: Engine, repositoryHost: NodeContext): Script {
  const {cluster} = repositoryHost
  const tool = toolOn(engine, repositoryHost)
  return lines([
    libraryScript(policyOf(cluster), tool, engine.backups.listWal),
    scheduledBackupScript(repositoryHost),
    shellProgram(gateRequests, {
      current_history: currentHistory(cluster),
      store_wal: tool.walStore?.store(FIRST, SECOND) ?? sh`refuse`,
      send_wal: tool.walStore?.send(FIRST) ?? sh`refuse`,
      set_timeline_aside: tool.setTimelineAside(FIRST),
    }),
  ])
}

function scheduledBackupScript({node, cluster}: NodeContext): Script {
  const {schedule} = policyOf(cluster)
  if (!schedule) return sh`scheduled() { :; }`
  const {fullSeconds, incrementalSeconds, atSeconds} = schedule
  return shellProgram(scheduledBackup, {
    full_seconds: fullSeconds,
    incremental_seconds: incrementalSeconds ?? '',
    offset_seconds: atSeconds + TO_SUNDAY,
    retry_seconds: Math.min(RETRY_SECONDS, incrementalSeconds ?? fullSeconds),
    lock_dir: siteFile(node, WORK_SITE),
    schedule_token: SCHEDULE_TOKEN,
    sign_lock: signScript(FIRST, SECOND),
  })
}

/** Writes the gate and the SSH client of a node or of the dedicated host. Keys and known hosts come from `access.ts`. */
export function gateFilesScript(engine: Engine, context: NodeContext): Script {
  const client = shellProgram(ssh, {config_file: backupFile(context, 'ssh_config')})
  return sh`
mkdir -p ${siteFile(context.node, WORK_SITE)}
${writeFile(backupFile(context, 'ssh'), client.text, '700')}
${writeFile(backupFile(context, 'gate'), gateScript(engine, context), '700')}`
}

/** The command with which a node reaches the repository's gate. */
export function gateCommand(context: NodeContext): string[] {
  return policyOf(context.cluster).host === null
    ? [backupFile(context, 'gate')]
    : [backupFile(context, 'ssh'), REPOSITORY_ALIAS]
}

/** An earlier release's gate takes no claims. Only a change of the set-up would otherwise replace it. */
export function renewGateScript(engine: Engine, repositoryHost: NodeContext): Script {
  return sh`if ! grep -q '^grant()' ${backupFile(repositoryHost, 'gate')}; then ${gateFilesScript(engine, repositoryHost)}
fi`
}

/** For the dedicated host, where a scheduled backup runs apart from the node that asked for it. */
export function endScheduledScript(lockDir: string, cleanUp: Script): Script {
  return sh`
if read -r token group 2>/dev/null < ${`${lockDir}/owner`} && [ "$token" = ${SCHEDULE_TOKEN} ] && [ -n "$group" ] && ! flock -n ${lockDir} true; then
  kill -s KILL -- "-$group" 2>/dev/null || :
  flock -w 10 ${lockDir} true
${cleanUp}
fi`
}
