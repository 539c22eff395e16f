/** The part of `apply` that sets up, changes or ends backups. */
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {refreshNodeFiles} from '../../cluster/steps/integration.js'
import {refuseIfAny} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {type Step, step} from '../../plan/step.js'
import {connectRepository} from '../../repository/connect.js'
import {endBackupsOn, leaveBackupHost} from '../../repository/removal.js'
import {checkBackupHosts} from '../../repository/setup-checks.js'
import {beginArchiving, isSetUp} from '../../repository/setup.js'
import type {BackupRecord} from '../../state/record.js'

export interface BackupPart {
  differences: string[]
  /** Before the settings change, and after the spec is recorded. */
  before: Step[]
  after: Step[]
}

/** `wanted` has the record as it will be. */
export async function backupPart(
  seen: Observation,
  wanted: Observation,
  nodes: readonly ObservedNode[],
): Promise<BackupPart> {
  const {engine, registry} = seen
  const [was, backup] = [seen.record.backup, wanted.record.backup]
  if (!backup) return was ? ending(seen, nodes, was) : {differences: [], before: [], after: []}
  if ((await Promise.all(nodes.map(isSetUp))).every(Boolean)) return {differences: [], before: [], after: []}
  refuseIfAny(await checkBackupHosts(engine, registry, wanted.record, nodes))
  const hasMoved = was !== null && was.history !== backup.history
  return {
    differences: [`${was ? '~' : '+'} backup ${placeText(backup)}`],
    before: [
      ...(hasMoved ? leaveBackupHost(seen) : []),
      step('Record where backups go', () => registry.save({backup})),
      connectRepository(wanted),
    ],
    after: [beginArchiving(wanted)],
  }
}

function ending(seen: Observation, nodes: readonly ObservedNode[], was: BackupRecord): BackupPart {
  const {engine, registry} = seen
  const disconnect = step('Record that the cluster takes no backups', async () => {
    await allSettled(nodes.map((node) => refreshNodeFiles(engine, node)))
    await registry.save({backup: null, restore: null})
  })
  return {
    differences: [`- backup ${placeText(was)}`],
    before: [],
    after: [...nodes.map(endBackupsOn), ...leaveBackupHost(seen), disconnect],
  }
}

function placeText({host, path}: BackupRecord): string {
  return host === null ? path : `${host}:${path}`
}
