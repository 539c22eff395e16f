import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {type Caller, inspect} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {currentHistory} from '../../engine/node/archive.js'
import {refusal} from '../../errors.js'
import {backupStateOf, chainOf, damageScopeOf, usableIn} from '../../repository/catalog.js'
import {repositoryHostOf} from '../../repository/location.js'
import {openRepository} from '../../repository/open.js'
import {choose, isUnplaced} from './choose.js'
import {unprotectedText} from './guards.js'
import {historiesOf, refusing} from './observe.js'
import {missingWalIn} from './reach.js'
import {readRecovery, type Recovery, type RecoveryOptions} from './recovery-target.js'

export interface Validation {
  valid: true
  /** The backups whose files were read. */
  backups: string[]
  /** False for a transaction id, or a name that ptk did not mark: only replaying the WAL finds those. */
  target_checked: boolean
  warnings: string[]
}

export type ValidateBackupsRequest = ClusterRequest & RecoveryOptions

/** Reads every file. With no backup or target named, it checks all backups. Refuses with all that it found. */
export async function validateBackups(request: ValidateBackupsRequest, caller: Caller): Promise<Validation> {
  const recovery = readRecovery(request)
  const isNamed = recovery.target.kind !== 'latest' || request.latest
  return inspect(request, caller, (registry, cluster) => validate(registry, cluster, isNamed ? recovery : null))
}

async function validate(registry: Registry, cluster: Observation, recovery: Recovery | null): Promise<Validation> {
  const histories = await historiesOf(registry, cluster)
  const repository = openRepository(registry, repositoryHostOf(cluster))
  const choice = recovery && choose(histories, recovery, {nowMs: Date.now(), live: null})
  const scopes = choice
    ? [{history: choice.history, backups: chainOf(choice)}]
    : histories
        .filter(({engine}) => engine === cluster.record.software.engine)
        .map((history) => ({history, backups: history.backups.filter(({state}) => state !== 'incomplete')}))
        .filter(({backups}) => backups.length > 0)
  if (scopes.length === 0) throw refusal('NO_BACKUP', 'The repository has no whole backup of this cluster.')
  const faults = []
  for (const {history, backups} of scopes) {
    const damage = await refusing(repository.findDamage(damageScopeOf(history, backups, choice?.backup.walFrom)))
    const orphans = backups.filter((backup) => backupStateOf({history, backup}) === 'orphan')
    // A backup on its own needs no WAL after its end.
    faults.push(
      ...damage.filter(
        (line) => !(recovery?.target.kind === 'backup' && choice?.backup.hasOwnWal && line.startsWith('WAL')),
      ),
      ...orphans.map(({id}) => `Backup ${id} builds on one that is damaged or gone.`),
    )
    if (!choice) faults.push(...missingWalIn(history).map((name) => `The archive lacks WAL segment ${name}.`))
  }
  if (faults.length > 0) {
    throw refusal('BACKUP_DAMAGED', faults.join('\n'), 'Take a full backup now, and delete the damaged ones.').with({
      faults,
    })
  }
  const isProtected = histories.some(
    (each) => each.where === currentHistory(cluster.record) && usableIn(each).length > 0,
  )
  return {
    valid: true,
    backups: scopes.flatMap(({backups}) => backups.map(({id}) => id)),
    target_checked: !(choice && recovery && isUnplaced(choice.history, recovery)),
    warnings: isProtected ? [] : [unprotectedText(cluster)],
  }
}
