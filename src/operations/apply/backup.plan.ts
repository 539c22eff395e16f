/** The part of `apply` that sets up, changes or ends backups. */
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {saveRecordWithFiles} from '../../cluster/steps/integration.js'
import {saveRecord} from '../../cluster/steps/record.js'
import type {Step} from '../../plan/step.js'
import {beginArchiving, connectRepository, endBackupsOn, leaveRepositoryHost} from '../../repository/steps.js'
import type {BackupRecord} from '../../state/record.js'
import type {Goal} from './goal.plan.js'

export interface BackupPart {
  differences: string[]
  /** Before the settings change, and after the spec is recorded. */
  before: Step[]
  after: Step[]
}

const UNCHANGED: BackupPart = {differences: [], before: [], after: []}

export function backupPart(seen: Observation, {cluster, staying}: Goal, isSetUp: boolean): BackupPart {
  const [was, backup] = [seen.record.backup, cluster.record.backup]
  if (!backup) return was ? ending(seen, staying, was) : UNCHANGED
  if (isSetUp) return UNCHANGED
  const hasMoved = was !== null && was.history !== backup.history
  return {
    differences: [`${was ? '~' : '+'} backup ${placeText(backup)}`],
    before: [
      ...(hasMoved ? leaveRepositoryHost(seen) : []),
      saveRecord('Record where backups go', {backup}),
      connectRepository(cluster),
    ],
    after: [beginArchiving()],
  }
}

function ending(seen: Observation, nodes: readonly ObservedNode[], was: BackupRecord): BackupPart {
  const disconnect = saveRecordWithFiles('Record that the cluster takes no backups', {backup: null, restore: null})
  return {
    differences: [`- backup ${placeText(was)}`],
    before: [],
    after: [...nodes.map(endBackupsOn), ...leaveRepositoryHost(seen), disconnect],
  }
}

function placeText({host, path}: BackupRecord): string {
  return host === null ? path : `${host}:${path}`
}
