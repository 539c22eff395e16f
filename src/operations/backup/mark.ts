import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import {backupFile, currentHistory, policyOf} from '../../engine/node/archive.js'
import {refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {type Plan, step} from '../../plan/step.js'
import {requireBackups} from '../../repository/keeper.js'
import {ARCHIVE_TIMEOUT_MS} from '../../repository/setup.js'
import {timeText} from '../../text.js'
import {readHistories, usableIn} from './history.js'
import {refusing, shelfOf} from './run.js'

export async function planMark(cluster: Observation, name: string): Promise<Plan> {
  requireBackups(cluster)
  requireSettled(cluster, ({kind}) => kind === 'binaries')
  const {backups} = cluster.engine
  const primary = requirePrimary(cluster)
  const histories = await refusing(readHistories(shelfOf(cluster)))
  const current = histories.find(({where}) => where === currentHistory(cluster.record))
  const earlier = current?.marks.find((mark) => mark.name === name)
  // A restore stops at the first of that name.
  if (earlier)
    throw refusal(
      'NAME_TAKEN',
      `The restore point ${name} was made at ${timeText(earlier.timeMs)}.`,
      'Choose another name.',
    )
  const mark = step(`Make the restore point ${name}, and archive it`, async () => {
    const position = (await backups.createRestorePoint(primary, name)).split('/')
    // Noted first, so that the name is not used again if its WAL arrives only later.
    await primary.site.change(
      sh`${backupFile(primary, 'archive')} ask mark ${Buffer.from(name).toString('hex')} ${position} "$(date +%s)"`,
    )
    await backups.archiveNow(primary, ARCHIVE_TIMEOUT_MS)
  })
  return {
    summary: `Mark this moment of cluster ${cluster.record.name} as ${name}.`,
    warnings:
      current && usableIn(current).length > 0
        ? []
        : [`No backup in ${policyOf(cluster.record).path} comes before it, so it cannot be restored.`],
    steps: [mark],
  }
}
