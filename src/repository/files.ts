/** The scripts for backups that follow from the record. Keys and known hosts come from `access.ts`. */
import type {Engine} from '../engine/engine.js'
import {type NodeContext, otherVotersOf, siteFile} from '../engine/member.js'
import {backupFile, currentHistory, policyOf, REPOSITORY_ALIAS} from '../engine/node/archive.js'
import {promotingFileOf} from '../engine/node/postmaster.js'
import {writeFile} from '../host/scripts.js'
import {type Script, sh} from '../host/shell.js'
import {archiveScript, scheduleScript, sshScript, tendingScript} from '../templates/archive-script.js'
import {gateScript, type RepositoryValues} from '../templates/repository-script.js'

/** Inside a keeper's site. Its lock is held for as long as a backup takes, so it is not the cluster's. */
export const WORK_SITE = 'backup/work'
const LONGEST_PAUSE_SECONDS = 60

export function repositoryValues({backups}: Engine, keeper: NodeContext): RepositoryValues {
  return {
    policy: policyOf(keeper.cluster),
    toolFunctions: backups.repositoryFunctions(keeper),
    listWal: backups.listWal,
  }
}

/** For a node or the backup host. A keeper is one that has the repository's files. */
export function gateFilesScript(engine: Engine, placed: NodeContext, isKeeper: boolean): Script {
  const repository = isKeeper && {
    ...repositoryValues(engine, placed),
    current: currentHistory(placed.cluster),
    lockDir: siteFile(placed.node, WORK_SITE),
    isRemote: policyOf(placed.cluster).host !== null,
  }
  const gate = gateScript({serveAgent: engine.backups.serveAgent(placed), repository: repository || null})
  return sh`
mkdir -p ${siteFile(placed.node, WORK_SITE)}
${writeFile(backupFile(placed, 'ssh'), sshScript(backupFile(placed, 'ssh_config')), '700')}
${writeFile(backupFile(placed, 'gate'), gate, '700')}`
}

/** An earlier release's gate takes no claims. Only a change of the set-up would otherwise replace it. */
export function renewGateScript(engine: Engine, keeper: NodeContext): Script {
  return sh`if ! grep -q '^grant()' ${backupFile(keeper, 'gate')}; then ${gateFilesScript(engine, keeper, true)}
fi`
}

/** Lets a primary archive with no standby to prove it. One that the record does not expect fails unless it has one. */
export function vouchScript(primary: NodeContext): Script {
  const {quorum} = primary.cluster
  const isExpected = !quorum || quorum.rules.some((rule) => rule.primary === primary.node.id)
  return sh`${backupFile(primary, 'archive')} ${isExpected ? 'vouch' : 'claim'}`
}

export function listDirs({backups}: Engine, placed: NodeContext, extra: readonly string[] = []): Script {
  return sh`${backups.impliedDirs(placed)}
printf '%s\n' ${[...policyOf(placed.cluster).externalDirs, ...extra]}`
}

export function backupFilesScript(engine: Engine, placed: NodeContext): Script {
  const {node, cluster} = placed
  const {backup, upgrade} = cluster
  const [service, tending] = [siteFile(node, 'services/backup'), siteFile(node, 'services/archive')]
  if (!backup) return sh`rm -f ${service} ${tending}`
  const standbys = cluster.nodes.filter(({id, cascadeOf}) => id !== node.id && cascadeOf === null)
  const directory = backupFile(placed)
  const archive = archiveScript({
    directory,
    repositoryPath: backup.path,
    history: currentHistory(cluster),
    gate: backup.host === null ? sh`${`${directory}/gate`}` : sh`${`${directory}/ssh`} ${REPOSITORY_ALIAS}`,
    walFunctions: engine.backups.walFunctions(placed),
    walDir: engine.backups.walDir,
    dataDir: node.dirs.data,
    isStandby: engine.server.bootFunctions(placed).isStandby,
    nodeId: node.id,
    epoch: cluster.failovers,
    standing: node.membership === 'fenced' ? 'fenced' : otherVotersOf(placed).length === 0 ? 'alone' : 'member',
    promotingFile: promotingFileOf(placed),
    promotionFiles: engine.backups.promotionFiles,
    askFollowers: engine.backups.askFollowers(placed, standbys),
  })
  // A backup in the middle of a new data format would fit neither version.
  const schedule = node.membership !== 'fenced' && (upgrade?.kind ?? 'binaries') === 'binaries' && backup.schedule
  const job =
    schedule &&
    scheduleScript({
      directory,
      nodeId: node.id,
      pauseSeconds: Math.min(
        LONGEST_PAUSE_SECONDS,
        Math.ceil((schedule.incrementalSeconds ?? schedule.fullSeconds) / 4),
      ),
      askIfPrimary: engine.backups.askIfPrimary(placed),
      listDirs: listDirs(engine, placed),
    })
  return sh`
${gateFilesScript(engine, placed, backup.host === null)}
${writeFile(`${directory}/archive`, archive, '700')}
mkdir -p ${siteFile(node, 'services')}
${writeFile(tending, tendingScript(directory), '700')}
${job ? writeFile(service, job, '700') : sh`rm -f ${service}`}`
}
