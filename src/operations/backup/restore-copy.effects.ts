import type {Registry} from '../../cluster/registry.js'
import {nameOf} from '../../engine/member.js'
import {markIfEmpty} from '../../engine/node/rebuilding.js'
import {failure, PtkError} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {archiveRest} from '../../repository/archiver/archiver.js'
import {openRepository} from '../../repository/open.js'
import {discard, scratchOf} from '../../repository/private-copy.js'
import {ARCHIVE_TIMEOUT_MS} from '../../repository/steps.js'
import {rehearse} from './rehearsal.js'
import type {RestoreCopySteps} from './restore-copy.plan.js'

export function restoreCopyEffects(registry: Registry): Effects<RestoreCopySteps> {
  return {
    'make-restore-copy': ({stamp, earlier, undoHint, ...rehearsal}, context) =>
      hinting(undoHint, async () => {
        const {member} = rehearsal
        if (earlier) await discard(scratchOf(earlier, 'restore'))
        if (registry.current.restore?.state === 'paused') await registry.save({restore: null})
        await markIfEmpty(member)
        await rehearse(registry, rehearsal, {scratch: scratchOf(member, 'restore'), stamp}, context)
      }),
    'check-archiving': ({member}) => registry.engine.backups.archiveNow(member, ARCHIVE_TIMEOUT_MS),
    async 'check-backup'({host, scope}) {
      const faults = await openRepository(registry, host).findDamage(scope)
      if (faults.length > 0)
        throw failure('BACKUP_DAMAGED', faults.join('\n'), 'Start from another backup with -i, or take a new one.')
    },
    'finish-archive': ({member, mustBeWhole, undoHint}) =>
      hinting(undoHint, async () => {
        await archiveRest(registry.engine, member, ARCHIVE_TIMEOUT_MS)
        if (!mustBeWhole || (await registry.engine.backups.hasStoppedCleanly(member))) return
        const message = `Node ${nameOf(member)} did not shut down cleanly, so the archive lacks its last commits.`
        throw failure('UNCLEAN_SHUTDOWN', message, 'Cancel the restore first, and then run it again.')
      }),
  }
}

async function hinting(hint: string | undefined, work: () => Promise<void>): Promise<void> {
  try {
    await work()
  } catch (error) {
    if (hint === undefined || !(error instanceof PtkError)) throw error
    throw failure(error.code, error.message, `${error.hint}\n${hint}`.trim())
  }
}
