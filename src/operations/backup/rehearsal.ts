/** Makes the private copy, and replays WAL in it up to the target. */
import type {Registry} from '../../cluster/registry.js'
import {
  logDirOf,
  MARKER_FILE,
  markerText,
  type Member,
  nameOf,
  type NodeContext,
  siteDirOf,
} from '../../engine/member.js'
import {COPY_TIMEOUT_MS} from '../../engine/node/data-directory.js'
import {KEPT_DIR} from '../../engine/node/kept-data.js'
import {formatLsn} from '../../engine/quoting.js'
import {failure, PtkError} from '../../errors.js'
import {writeFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {StepContext} from '../../plan/effects.js'
import {showingGrowth} from '../../repository/growth.js'
import {openRepository} from '../../repository/open.js'
import {discard, discardScript, readyFileOf, STAGED} from '../../repository/private-copy.js'
import type {Repository} from '../../repository/repository.js'
import {ARCHIVE_TIMEOUT_MS} from '../../repository/steps.js'
import {type Choice, choose} from './choose.js'
import {makeDirsScript} from './directories.js'
import {type Destination, relativePart} from './locations.js'
import {refusing} from './observe.js'
import type {Recovery} from './recovery-target.js'
import type {Rehearsal} from './rehearsal.plan.js'

export interface Copy {
  /** From `scratchOf`. */
  scratch: Member
  /** Ties the copy to the restore that made it. */
  stamp: string
}

/** Leaves the private server running at the target, or nothing at all. */
export async function rehearse(
  registry: Registry,
  rehearsal: Rehearsal,
  copy: Copy,
  context: StepContext,
): Promise<void> {
  try {
    await restoreCopy(registry, rehearsal, copy, context)
  } catch (error) {
    await discard(copy.scratch).catch(() => undefined)
    if (!(error instanceof PtkError) || !['COMMAND_FAILED', 'START_FAILED'].includes(error.code)) throw error
    const message = `Backup ${rehearsal.backupId} could not be restored. ${error.message}`
    throw failure('RESTORE_FAILED', message, 'Look for damage with: ptk cluster backup validate')
  }
}

async function restoreCopy(
  registry: Registry,
  rehearsal: Rehearsal,
  {scratch, stamp}: Copy,
  context: StepContext,
): Promise<void> {
  const {member, host, recovery, primary, destinations} = rehearsal
  const {backups} = registry.engine
  const repository = openRepository(registry, host)
  if (primary) await backups.archiveNow(registry.connect(primary), ARCHIVE_TIMEOUT_MS)
  const choice = await chooseAgain(repository, rehearsal)
  const staged = await prepare(scratch, destinations)
  const retrieval = {
    scratch,
    node: {...member, site: scratch.site},
    where: choice.history.where,
    segmentBytes: choice.history.segmentBytes,
    lastTimeline: choice.history.timelines.at(-1)?.id ?? 1,
    backup: choice.backup,
    staged,
  }
  await showingGrowth(scratch.site, scratch.node.dirs.base, context, repository.retrieve(retrieval))
  await scratch.site.change(confineScript(scratch, [...staged.values()]))
  context.progress('replaying WAL')
  const {replayed} = await backups.recover(retrieval, recovery.target)
  if (replayed !== null) requireEndWillDo(choice, recovery, replayed, member)
  await scratch.site.change(writeFile(readyFileOf(scratch), stamp))
}

/** The backup is the planned one, but the archive may have grown since, and must now reach the target by itself. */
async function chooseAgain(repository: Repository, rehearsal: Rehearsal): Promise<Choice> {
  const {history, backupId, recovery, from, liveTimeline} = rehearsal
  const all = await refusing(repository.histories({folder: from, liveTimeline}))
  // An id is a time, so another cluster of this name may have used it too.
  const histories = all.filter(({where, backups}) => where === history || backups.every(({id}) => id !== backupId))
  return choose(histories, {...recovery, backupId}, {nowMs: Infinity, live: null})
}

async function prepare(scratch: Member, destinations: readonly Destination[]): Promise<Map<string, string>> {
  const {base, data, tmp} = scratch.node.dirs
  const outside = destinations.flatMap(({path}) => path ?? [])
  if (outside.length > 0) await scratch.site.change(makeDirsScript(scratch, outside), {asLogin: true})
  await scratch.site.change(
    sh`${discardScript(scratch)}
mkdir -p ${[data, tmp, logDirOf(scratch.node), siteDirOf(scratch.node.dirs)]}
for path in ${outside}; do printf '%s\n' "$path" >> ${`${base}/staged`}; rm -rf "$path"/${STAGED}; done`,
    {timeoutMs: COPY_TIMEOUT_MS},
  )
  const stagedAt = ({source, path, isTablespace}: Destination, index: number): string => {
    const inside = isTablespace ? relativePart(source) : null
    return path !== null ? `${path}/${STAGED}` : inside ? `${data}/${inside}` : `${base}/place-${index}`
  }
  return new Map(destinations.map((destination, index) => [destination.source, stagedAt(destination, index)]))
}

/** No link may lead a server out of the copy. */
function confineScript({node, cluster}: Member, staged: readonly string[]): Script {
  const {data} = node.dirs
  return sh`
cd ${data}
rm -rf ${KEPT_DIR} lost+found tablespace_map postmaster.pid
${writeFile(`${data}/${MARKER_FILE}`, `${markerText(cluster)}\n`)}
for link in pg_tblspc/*; do
  [ -L "$link" ] || continue
  for path in ${staged}; do [ ! "$link" -ef "$path" ] || continue 2; done
  echo "the tablespace in $(readlink "$link") is not in the backup." >&2; exit 1
done`
}

/** The WAL ran out. That is the target only if all of the archive was replayed, and the archive covers the target. */
function requireEndWillDo(
  {history, reach}: Choice,
  {target, timeMs, description}: Recovery,
  replayed: bigint,
  node: NodeContext,
): void {
  const isAll = reach.missing === null && replayed > reach.endLsn - BigInt(history.segmentBytes)
  if (isAll && (target.kind === 'latest' || (timeMs !== null && timeMs <= reach.untilMs))) return
  const where = `The WAL ended at ${formatLsn(replayed).toUpperCase()} on node ${nameOf(node)}, short of ${description}`
  throw isAll
    ? failure(
        'TARGET_OUT_OF_REACH',
        `${where}: it is not in the archive after this backup.`,
        'Check the target, or name an earlier backup with -i.',
      )
    : failure(
        'WAL_MISSING',
        `${where}: the next segment is missing or damaged.`,
        'Find it with: ptk cluster backup validate',
      )
}
