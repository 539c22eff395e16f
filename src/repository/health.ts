/** What `status` says of backups. */
import {type Observation, workingPrimaries} from '../cluster/observation.js'
import type {Member} from '../engine/member.js'
import {backupFile, currentHistory} from '../engine/node/archive.js'
import {messageOf, PtkError} from '../errors.js'
import {linesOf, readSections, sections} from '../host/sections.js'
import {sh} from '../host/shell.js'
import {type About, ABOUT_FILE} from '../state/history-file.js'
import {parseStored} from '../state/stored.js'
import {holeIn} from './hole.js'
import {inHistory, keeperOf} from './keeper.js'
import {claimedTimeline, lineageIn} from './timelines.js'

const TIMEOUT_MS = 5000
/** A command that hangs reports no failure. */
const STUCK_MINUTES = 5

export const HISTORY_GONE = "The repository has lost the cluster's backups and WAL."

export interface BackupStatus {
  last_backup: string | null
  last_backup_age_seconds: number | null
  /** `failing` also while it has a hole. `unknown` where there is no primary to ask. */
  archive: 'ok' | 'failing' | 'unknown'
  /** Set while WAL that the newest backup needs is missing from the archive. It names the way out. */
  archive_hole: string | null
  /** Why the archive fails, the last scheduled backup failed, or the repository cannot be read. */
  problems: string[]
}

export async function backupStatusOf(cluster: Observation): Promise<BackupStatus> {
  const [primary] = workingPrimaries(cluster)
  const problemIn = (error: unknown): string => {
    if (error instanceof PtkError) return messageOf(error)
    throw error
  }
  const [stored, trouble] = await Promise.all([
    readRepository(cluster).catch(async (error: unknown) => ({
      last_backup: null,
      last_backup_age_seconds: null,
      archive_hole: isAnswer(error) && (await isHistoryGone(cluster)) ? HISTORY_GONE : null,
      // A restore records its new history before it makes it.
      problems: [problemIn(error)].filter(() => cluster.record.restore?.state !== 'switching'),
    })),
    primary ? archiveTrouble(cluster, primary).catch(problemIn) : '',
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
export async function isHistoryGone(cluster: Observation): Promise<boolean> {
  const {backup, phase, restore} = cluster.record
  if (!backup || phase !== 'installed' || restore?.state === 'switching') return false
  const script = sh`[ -e ${`${backup.path}/${currentHistory(cluster.record)}`} ] || echo gone`
  try {
    return (await keeperOf(cluster).site.read(script, {timeoutMs: TIMEOUT_MS})) !== ''
  } catch (error) {
    if (error instanceof PtkError) return false
    throw error
  }
}

async function readRepository(cluster: Observation): Promise<Omit<BackupStatus, 'archive'>> {
  const keeper = keeperOf(cluster)
  const script = sections({
    now: sh`date +%s`,
    backups: sh`whole_backups`,
    forked: sh`ls notes | grep '\.forked$'`,
    about: sh`cat ${ABOUT_FILE}`,
    timelines: cluster.engine.backups.listTimelines,
    claim: sh`cat notes/primary 2>/dev/null`,
    failure: sh`cut -d ' ' -f 2- notes/failure 2>/dev/null`,
  })
  const section = readSections(
    await keeper.site.read(inHistory(cluster.engine, keeper, script), {timeoutMs: TIMEOUT_MS}),
  )
  const rows = linesOf(section('backups')).map((row) => row.split(' '))
  const [id, , end] = rows[0] ?? []
  const backups = rows
    .map(([id = '', , , segment = '']) => ({id, segment}))
    .filter(({id}) => !linesOf(section('forked')).includes(`${id}.forked`))
  const findHole = (): Promise<string | null> => {
    const {segmentBytes} = parseStored<About>(section('about'), ABOUT_FILE, (about) => Boolean(about.segmentBytes))
    const own = claimedTimeline(section('claim')) ?? workingPrimaries(cluster)[0]?.instance.generation ?? null
    return holeIn(cluster, {keeper, segmentBytes, backups, lineage: lineageIn(section('timelines'), own)}, TIMEOUT_MS)
  }
  return {
    last_backup: id || null,
    last_backup_age_seconds: id ? Math.max(0, Number(section('now')) - Number(end)) : null,
    archive_hole: id ? await findHole() : null,
    problems: section('failure') ? [`The last scheduled backup failed: ${section('failure')}`] : [],
  }
}

async function archiveTrouble({engine}: Observation, primary: Member): Promise<string> {
  const failures = backupFile(primary, 'failures')
  const script = sections({
    since: sh`head -n 1 ${failures} 2>/dev/null | cut -d ' ' -f 1`,
    why: sh`tail -n 1 ${failures} 2>/dev/null | cut -d ' ' -f 2-`,
    stuck: sh`find ${`${primary.node.dirs.data}/${engine.backups.walDir}/archive_status`} -name '*.ready' -mmin ${`+${STUCK_MINUTES}`} -print -quit`,
  })
  const section = readSections(await primary.site.read(script, {timeoutMs: TIMEOUT_MS}))
  if (section('since'))
    return `WAL has not been archived since ${new Date(1000 * Number(section('since'))).toISOString()}: ${section('why')}`
  return section('stuck') && `WAL has waited over ${STUCK_MINUTES} minutes to be archived.`
}
