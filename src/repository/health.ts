/** Asks the repository and the primary how backups fare. */
import {type Observation, workingPrimaries} from '../cluster/observation.js'
import type {Registry} from '../cluster/registry.js'
import type {BackupStatus} from '../cluster/status.js'
import {messageOf, PtkError} from '../errors.js'
import {archiveTrouble} from './archiver/archiver.js'
import {holeIn} from './hole.js'
import {repositoryHostOf} from './location.js'
import {openRepository} from './open.js'

const TIMEOUT_MS = 5000

export const HISTORY_GONE = "The repository has lost the cluster's backups and WAL."

export async function backupStatusOf(registry: Registry, cluster: Observation): Promise<BackupStatus> {
  const [primary] = workingPrimaries(cluster)
  const problemIn = (error: unknown): string => {
    if (error instanceof PtkError) return messageOf(error)
    throw error
  }
  const [stored, trouble] = await Promise.all([
    readRepository(registry, cluster).catch(async (error: unknown) => ({
      last_backup: null,
      last_backup_age_seconds: null,
      archive_hole: isAnswer(error) && (await isHistoryGone(registry, cluster)) ? HISTORY_GONE : null,
      // A restore records its new history before it makes it.
      problems: [problemIn(error)].filter(() => cluster.record.restore?.state !== 'switching'),
    })),
    primary ? archiveTrouble(registry.engine, registry.connect(primary), TIMEOUT_MS).catch(problemIn) : '',
  ])
  return {
    ...stored,
    archive: trouble || stored.archive_hole ? 'failing' : primary ? 'ok' : 'unknown',
    problems: [trouble, stored.archive_hole ?? '', ...stored.problems].filter(Boolean),
  }
}

function isAnswer(error: unknown): boolean {
  return error instanceof PtkError && error.code === 'COMMAND_FAILED'
}

/** False if the repository does not answer, and while an operation has yet to begin the history. */
export async function isHistoryGone(registry: Registry, cluster: Observation): Promise<boolean> {
  const {backup, phase, restore} = cluster.record
  if (!backup || phase !== 'installed' || restore?.state === 'switching') return false
  try {
    return !(await openRepository(registry, repositoryHostOf(cluster)).hasCurrentHistory(TIMEOUT_MS))
  } catch (error) {
    if (error instanceof PtkError) return false
    throw error
  }
}

async function readRepository(registry: Registry, cluster: Observation): Promise<Omit<BackupStatus, 'archive'>> {
  const repository = openRepository(registry, repositoryHostOf(cluster))
  const timeline = workingPrimaries(cluster)[0]?.instance.generation ?? null
  const {lastBackup, archive, failure} = await repository.overview(timeline, TIMEOUT_MS)
  return {
    last_backup: lastBackup?.id ?? null,
    last_backup_age_seconds: lastBackup?.ageSeconds ?? null,
    archive_hole: archive && (await holeIn(cluster, archive, (first) => repository.segmentsFrom(first, TIMEOUT_MS))),
    problems: failure === null ? [] : [`The last scheduled backup failed: ${failure}`],
  }
}
