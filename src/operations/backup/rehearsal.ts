/** Restores a backup into a private server beside a node. A drill ends there, and a restore goes on from there. */
import {commandFor, type Observation, workingPrimaries} from '../../cluster/observation.js'
import {logDirOf, MARKER_FILE, markerText, type Member, nameOf, siteDirOf} from '../../engine/member.js'
import {currentHistory} from '../../engine/node/archive.js'
import {COPY_TIMEOUT_MS, KEPT_DIR} from '../../engine/node/data-directory.js'
import {tablespacesOn} from '../../engine/node/tablespaces.js'
import {formatLsn} from '../../engine/quoting.js'
import {failure, PtkError, refusal} from '../../errors.js'
import {writeFile} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import type {StepContext} from '../../plan/effects.js'
import {keeperOf} from '../../repository/keeper.js'
import {discard, discardScript, readyFileOf, STAGED} from '../../repository/private-copy.js'
import {ARCHIVE_TIMEOUT_MS} from '../../repository/setup.js'
import {type Choice, choose, requireKnown, requireSameFormat} from './choose.js'
import {readHistories} from './history.js'
import {type Destination, makeDirsScript, relativePart} from './locations.js'
import type {Request} from './recovery-target.js'
import {refusing, shelfOf, showingGrowth} from './run.js'

export interface Source {
  request: Request
  /** Another cluster's folder in the repository. */
  from?: string
}

function livePrimary(cluster: Observation): Member | undefined {
  const [primary, rival] = workingPrimaries(cluster)
  return primary?.instance.answering && !rival && cluster.record.restore?.state !== 'switching' ? primary : undefined
}

export async function chooseFor(
  cluster: Observation,
  node: Member,
  {request, from}: Source,
  isSealed: boolean = false,
): Promise<Choice> {
  const {site} = keeperOf(cluster, node)
  // Commits carry the hosts' time, not this machine's.
  const [histories, now] = await Promise.all([
    refusing(readHistories(shelfOf(cluster, from, keeperOf(cluster, node)))),
    refusing((livePrimary(cluster)?.site ?? site).read(sh`date +%s%3N`)),
  ])
  const live = livePrimary(cluster) && !isSealed ? currentHistory(cluster.record) : null
  requireKnown(histories, from)
  const choice = choose(histories, request, {nowMs: Number(now), live})
  requireSameFormat(choice, cluster.record)
  return choice
}

/** WAL makes a tablespace at the path that it was made at, and so a copy would write into the live one. */
export async function lateTablespace(node: Member, {backup}: Choice, {target}: Request): Promise<string | undefined> {
  if (target.kind === 'backup') return undefined
  const live = [...(await tablespacesOn(node))]
  return live.find(
    ([oid, path]) => relativePart(path) === null && !backup.places.some((place) => place.oid === oid),
  )?.[1]
}

/** With another cluster's backup, the same danger lies in the tablespaces of any server that runs on the host. */
export async function requireNoNeighbourAtRisk(
  {site, node}: Member,
  {backup}: Choice,
  {request, from}: Source,
): Promise<void> {
  if (from === undefined || request.target.kind === 'backup') return
  const script = sh`for home in /proc/[0-9]*/cwd; do
  [ "$home" -ef ${node.dirs.data} ] || [ ! -d "$home/pg_tblspc" ] || find "$home/pg_tblspc" -maxdepth 1 -type l -printf '%l\n'
done 2>/dev/null | sort -u`
  const late = linesOf(await site.read(script)).find(
    (path) => relativePart(path) === null && !backup.places.some((place) => place.path === path),
  )
  if (late === undefined) return
  const message = `Another server on ${node.host} has a tablespace in ${late} that is not in backup ${backup.id}, and its WAL could write there.`
  throw refusal('NOT_POSSIBLE', message, `Use another host, or stop at the backup itself with -i ${backup.id}.`)
}

export interface Rehearsal extends Source {
  cluster: Observation
  node: Member
  scratch: Member
  planned: Choice
  /** Ties the copy to the restore that made it. */
  stamp?: string
  destinations: readonly Destination[]
  /** The primary, with a site that may be changed, if its newest WAL is to be archived first. */
  primary?: Member
  /** Set if an earlier step has archived more than `planned` knows of. */
  hasGrown?: boolean
}

export function primaryToSeal(cluster: Observation, {history}: Choice, {target}: Request): Member | undefined {
  return target.kind !== 'backup' && history.where === currentHistory(cluster.record) ? livePrimary(cluster) : undefined
}

/** Leaves the private server running at the target, or nothing at all. */
export async function rehearse(rehearsal: Rehearsal, context: StepContext): Promise<void> {
  try {
    await restoreCopy(rehearsal, context)
  } catch (error) {
    await discard(rehearsal.scratch).catch(() => undefined)
    if (!(error instanceof PtkError) || !['COMMAND_FAILED', 'START_FAILED'].includes(error.code)) throw error
    const message = `Backup ${rehearsal.planned.backup.id} could not be restored. ${error.message}`
    throw failure('RESTORE_FAILED', message, 'Look for damage with: ptk cluster backup validate')
  }
}

async function restoreCopy(rehearsal: Rehearsal, context: StepContext): Promise<void> {
  const {cluster, node, scratch, planned, request, primary} = rehearsal
  const {backups} = cluster.engine
  if (primary) await backups.archiveNow(primary, ARCHIVE_TIMEOUT_MS)
  const pinned = {...request, backupId: planned.backup.id}
  const choice =
    primary || rehearsal.hasGrown ? await chooseFor(cluster, node, {...rehearsal, request: pinned}, true) : planned
  const staged = await prepare(rehearsal)
  const retrieval = {
    keeper: keeperOf(cluster, node),
    scratch,
    node,
    where: choice.history.where,
    segmentBytes: choice.history.segmentBytes,
    lastTimeline: choice.history.timelines.at(-1)?.id ?? 1,
    backup: choice.backup,
    staged,
  }
  await showingGrowth(scratch.site, scratch.node.dirs.base, context, backups.retrieve(retrieval))
  await scratch.site.change(confineScript(scratch, [...staged.values()]))
  context.progress('replaying WAL')
  const {replayed} = await backups.recover(retrieval, request.target)
  if (replayed !== null) requireEndWillDo(choice, request, replayed, node)
  await scratch.site.change(writeFile(readyFileOf(scratch), rehearsal.stamp ?? ''))
}

async function prepare({scratch, destinations}: Rehearsal): Promise<Map<string, string>> {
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
  {target, timeMs, description}: Request,
  replayed: bigint,
  node: Member,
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

export function lateRefusal(cluster: Observation, path: string, backupId: string): PtkError {
  const message = `The tablespace in ${path} was made after backup ${backupId}, so a copy beside the node would write into it.`
  return refusal(
    'NOT_POSSIBLE',
    message,
    `Stop at the backup itself with -i ${backupId}, or take a newer one: ${commandFor(cluster, 'backup create')}`,
  )
}
