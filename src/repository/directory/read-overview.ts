/** The little that `status` reads of the current history. */
import type {Engine} from '../../engine/engine.js'
import {linesOf, readSections, sections} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import {type About, ABOUT_FILE} from '../../state/history-file.js'
import {parseStored} from '../../state/stored.js'
import type {Overview} from '../repository.js'
import {claimedTimeline, lineageIn} from '../timelines.js'

/** In that history, with the functions of library.sh. */
export function overviewScript({backups}: Engine): Script {
  return sections({
    now: sh`date +%s`,
    backups: sh`whole_backups`,
    forked: sh`ls notes | grep '\.forked$'`,
    about: sh`cat ${ABOUT_FILE}`,
    timelines: backups.listTimelines,
    claim: sh`cat notes/primary 2>/dev/null`,
    failure: sh`cut -d ' ' -f 2- notes/failure 2>/dev/null`,
  })
}

export function overviewIn(output: string, liveTimeline: number | null): Overview {
  const section = readSections(output)
  const rows = linesOf(section('backups')).map((row) => row.split(' '))
  const [id, , end] = rows[0] ?? []
  const failure = section('failure') || null
  if (!id) return {lastBackup: null, archive: null, failure}
  const {segmentBytes} = parseStored<About>(section('about'), ABOUT_FILE, (about) => Boolean(about.segmentBytes))
  const backups = rows
    .map(([id = '', , , segment = '']) => ({id, segment}))
    .filter(({id}) => !linesOf(section('forked')).includes(`${id}.forked`))
  const lineage = lineageIn(section('timelines'), claimedTimeline(section('claim')) ?? liveTimeline)
  return {
    lastBackup: {id, ageSeconds: Math.max(0, Number(section('now')) - Number(end))},
    archive: {segmentBytes, lineage, backups},
    failure,
  }
}
