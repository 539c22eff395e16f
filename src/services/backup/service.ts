/** The archiving of WAL and the schedule of backups. `src/repository` has what they do. */
import type {StatusFinding} from '../../cluster/checks/finding.js'
import {commandFor, nodeWithId, type Observation, workingPrimaries} from '../../cluster/observation.js'
import type {Service} from '../../cluster/service.js'
import type {BackupStatus} from '../../cluster/status.js'
import {repositoryEffects} from '../../repository/effects.js'
import {backupStatusOf, HISTORY_GONE, isHistoryGone} from '../../repository/health.js'
import {backupFilesScript} from '../../repository/node-files.js'
import {isSetUp} from '../../repository/setup.js'
import {
  archiveLastWal,
  beginArchiving,
  connectRepository,
  endBackupsOn,
  leaveRepositoryHost,
  revokeNodeKey,
  stopArchiving,
} from '../../repository/steps.js'

export const backupService: Service = {
  name: 'backup',
  isWanted: ({backup}) => backup !== null,
  // They are not stopped when they change, since a backup may be under way.
  owns: {files: ['backup'], commands: ['archive', 'backup']},
  nodeFiles: backupFilesScript,
  steps: {
    connect: (cluster) => [connectRepository(cluster)],
    activate: () => [beginArchiving()],
    drain: (cluster, {node}) =>
      cluster.record.phase === 'installed' && workingPrimaries(cluster)[0]?.node.id === node.id
        ? archiveLastWal(cluster)
        : [],
    detach: (cluster, member) =>
      nodeWithId(cluster, member.node.id)?.instance.data === 'whole' ? [stopArchiving(member)] : [],
    remove: (_, member) => [endBackupsOn(member)],
    forget: (cluster, {node}) => revokeNodeKey(cluster, node.id),
    end: leaveRepositoryHost,
  },
  effects: repositoryEffects,
  async isSetUp(registry, {nodes}) {
    return (await Promise.all(nodes.map((node) => isSetUp(registry.connect(node))))).every(Boolean)
  },
  health: {
    async report(registry, cluster) {
      const backup = await backupStatusOf(registry, cluster)
      return {findings: archiveFindings(cluster, backup), status: {backup}}
    },
    async repair(registry, cluster) {
      // Until it is committed, an upgrade of the data format takes no write.
      const isHeld = cluster.record.upgrade?.kind === 'copy'
      return !isHeld && (await isHistoryGone(registry, cluster)) ? [connectRepository(cluster), beginArchiving()] : []
    },
  },
}

function archiveFindings(cluster: Observation, {archive_hole: hole}: BackupStatus): StatusFinding[] {
  if (!hole) return []
  if (hole === HISTORY_GONE) {
    const hint = `If it is on a mount, mount that again. Otherwise run: ${commandFor(cluster, 'refresh')}, and then: ${commandFor(cluster, 'backup create')}`
    return [{code: 'ARCHIVE_HOLE', node: null, message: HISTORY_GONE, hint}]
  }
  const hint = `Unless a former primary is still sending that WAL, run: ${commandFor(cluster, 'backup create -b full')}`
  return [{code: 'ARCHIVE_HOLE', node: null, message: hole.replace(/; unless .*/, '.'), hint}]
}
