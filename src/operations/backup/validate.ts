import {commandFor, type Observation} from '../../cluster/observation.js'
import {currentHistory, segmentStart} from '../../engine/node/archive.js'
import {COPY_TIMEOUT_MS} from '../../engine/node/data-directory.js'
import {refusal} from '../../errors.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import {inHistory, keeperOf} from '../../repository/keeper.js'
import {choose, isUnplaced} from './choose.js'
import {chainOf, type History, type NotedBackup, readHistories, stateOf, usableIn} from './history.js'
import {missingWalIn} from './list.js'
import type {Request} from './recovery-target.js'
import {refusing, shelfOf} from './run.js'

export interface Validation {
  valid: true
  /** The backups whose files were read. */
  backups: string[]
  /** False for a transaction id, or a name that ptk did not mark: only replaying the WAL finds those. */
  target_checked: boolean
  warnings: string[]
}

/** Reads every file. With no request, it checks all backups. Refuses with all that it found. */
export async function validate(cluster: Observation, request: Request | null): Promise<Validation> {
  const histories = await refusing(readHistories(shelfOf(cluster)))
  const choice = request && choose(histories, request, {nowMs: Date.now(), live: null})
  const scopes = choice
    ? [{history: choice.history, backups: chainOf(choice)}]
    : histories
        .filter(({engine}) => engine === cluster.record.software.engine)
        .map((history) => ({history, backups: history.backups.filter(({state}) => state !== 'incomplete')}))
        .filter(({backups}) => backups.length > 0)
  if (scopes.length === 0) throw refusal('NO_BACKUP', 'The repository has no whole backup of this cluster.')
  const faults = []
  for (const {history, backups} of scopes) {
    const damage = await refusing(damageIn(cluster, history, backups, choice?.backup.walFrom))
    // A backup on its own needs no WAL after its end.
    faults.push(
      ...damage.filter(
        (line) => !(request?.target.kind === 'backup' && choice?.backup.hasOwnWal && line.startsWith('WAL')),
      ),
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
    target_checked: !(choice && request && isUnplaced(choice.history, request)),
    warnings: isProtected ? [] : [unprotectedText(cluster)],
  }
}

export function unprotectedText(cluster: Observation): string {
  const history = currentHistory(cluster.record)
  return `The history that the cluster writes now, ${history}, has no backup. Take one with: ${commandFor(cluster, 'backup create')}`
}

/** WAL before `walFrom` does not count. */
export async function damageIn(
  cluster: Observation,
  history: History,
  backups: readonly NotedBackup[],
  walFrom: bigint = 0n,
): Promise<string[]> {
  const keeper = keeperOf(cluster)
  const script = inHistory(cluster.engine, keeper, sh`find_damage ${backups.map(({id}) => id)}`, history.where)
  const orphans = backups.filter((backup) => stateOf({history, backup}) === 'orphan')
  const isNeeded = (line: string): boolean => {
    const segment = /^WAL segment ([0-9A-F]{24})/.exec(line)?.[1]
    const end = segment && segmentStart(segment, history.segmentBytes) + BigInt(history.segmentBytes)
    return !end || end > walFrom
  }
  return [
    ...linesOf(await keeper.site.read(script, {timeoutMs: COPY_TIMEOUT_MS})).filter(isNeeded),
    ...orphans.map(({id}) => `Backup ${id} builds on one that is damaged or gone.`),
  ]
}
