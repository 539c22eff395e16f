/** Reads a directory's histories. That takes no tool, so it works when nothing else is left. */
import {engineNamed} from '../../engine/index.js'
import {segmentStart} from '../../engine/node/archive.js'
import {parseLsn} from '../../engine/quoting.js'
import {heading, linesOf, readSections, sections} from '../../host/sections.js'
import {lines, type Script, sh} from '../../host/shell.js'
import type {Site} from '../../host/site.js'
import {type About, ABOUT_FILE} from '../../state/history-file.js'
import {parseStored} from '../../state/stored.js'
import type {History} from '../catalog.js'
import {claimedTimeline, type Lineage, lineageIn, timelineOf} from '../timelines.js'

const READ_TIMEOUT_MS = 300_000
/** For so long, a fenced primary may well archive while the true one is idle. */
const OUTLIVED_MS = 600_000

/** One cluster name's part of a repository. */
export interface Folder {
  site: Site
  path: string
  folder: string
  /** For hosts that may not have the database user yet. */
  asLogin?: boolean
  /** The cluster that asks, if it exists. */
  reader?: {id: string; createdAt: string; where: string}
  /** The timeline of a primary that runs, and the history that it writes. */
  live?: {where: string; timeline: number}
}

/** Newest first. */
export async function readHistories({site, path, folder, asLogin, reader, live}: Folder): Promise<History[]> {
  const options = {asLogin, timeoutMs: READ_TIMEOUT_MS}
  const listing = sh`
cd ${path}
[ ! -d ${folder} ] || ls ${folder} >/dev/null
for file in ${folder}/*/${ABOUT_FILE}; do [ ! -e "$file" ] || { printf '\nhistory %s\n' "\${file%/*}"; cat "$file"; }; done`
  const found = `\n${await site.read(listing, options)}`
    .split('\nhistory ')
    .slice(1)
    .map((text) => {
      const where = text.slice(0, text.indexOf('\n'))
      const isWhole = ({engine, segmentBytes}: Partial<About>): boolean => Boolean(engine && segmentBytes)
      return {where, ...parseStored<About>(text.slice(where.length), `${path}/${where}/${ABOUT_FILE}`, isWhole)}
    })
    .sort((a, b) => b.createdAt.localeCompare(a.createdAt))
  if (found.length === 0) return []
  const section = readSections(await site.read(lines(found.map((each) => contentScript(path, each))), options))
  return found.map((about) => ({
    ...historyFrom(
      about,
      (name) => section(`${about.where} ${name}`),
      live?.where === about.where ? live.timeline : null,
    ),
    isAnothers: !!reader && !isWrittenBy(reader, about, found),
  }))
}

type Named = About & {where: string}

/** One with no id is the cluster's if it was begun between its install and its present history. */
export function isWrittenBy(reader: NonNullable<Folder['reader']>, history: Named, all: readonly Named[]): boolean {
  if (history.where === reader.where || history.clusterId) return (history.clusterId ?? reader.id) === reader.id
  const until = all.find(({where}) => where === reader.where)?.createdAt ?? history.createdAt
  const isOwnFolder = history.where.split('/')[0] === reader.where.split('/')[0]
  return isOwnFolder && Date.parse(history.createdAt) >= Date.parse(reader.createdAt) && history.createdAt <= until
}

function contentScript(path: string, {where, engine}: Named): Script {
  const {listBackups, listWal, listTimelines} = engineNamed(engine).backups
  return sh`cd ${`${path}/${where}`}
${heading(`${where} backups`)}
${listBackups}
${sections({
  [`${where} wal`]: listWal,
  [`${where} timelines`]: listTimelines,
  [`${where} notes`]: sh`(cd notes; find . -type f -printf '%f %T@ ' -exec sh -c 'head -n 1 "$0" | tr -d "\n"; echo' {} ';')`,
})}`
}

function historyFrom(
  about: Named,
  section: (name: string) => string,
  live: number | null,
): Omit<History, 'isAnothers'> {
  const notes = new Map(
    linesOf(section('notes')).map((row) => {
      const [name = '', time, ...words] = row.split(' ')
      return [name, {timeMs: Math.ceil(1000 * Number(time)), words}]
    }),
  )
  const textOf = (name: string): string | null => notes.get(name)?.words.join(' ') ?? null
  const numberOf = (name: string, unit: number): number | null => Number(textOf(name)) * unit || null
  const backups = engineNamed(about.engine)
    .backups.readBackups(section('backups'), about.segmentBytes)
    .map((backup) => ({
      ...backup,
      // The tools count whole seconds.
      endedMs: Math.min(backup.endedMs, notes.get(`${backup.id}.node`)?.timeMs ?? Infinity),
      timeline: notes.has(`${backup.id}.forked`) ? 0 : backup.timeline,
      note: textOf(`${backup.id}.note`),
      nodeId: numberOf(`${backup.id}.node`, 1),
      pinnedUntilMs: numberOf(`${backup.id}.pin`, 1000),
    }))
  const [segment, until] = notes.get('archived')?.words ?? []
  const marks = [...notes].flatMap(([file, {words}]) => {
    const lsn = parseLsn(words.slice(0, 2).join('/'))
    if (!file.endsWith('.mark') || lsn === null) return []
    return [{name: Buffer.from(file.split('.')[0] ?? '', 'hex').toString(), lsn, timeMs: 1000 * Number(words[2])}]
  })
  const wal = new Map(linesOf(section('wal')).map((row) => [row.split(' ')[1] ?? '', 1000 * Number.parseFloat(row)]))
  const own =
    claimedTimeline(textOf('primary') ?? '') ??
    live ??
    survivorIn(lineageIn(section('timelines'), null), wal, segment, about.segmentBytes)
  const timelines = lineageIn(section('timelines'), own)
  const isStray = (name: string): boolean => timelineOf(name) > (own ?? Infinity)
  return {
    ...about,
    backups: backups.sort((a, b) => a.startedMs - b.startedMs),
    wal,
    ownTimeline: own,
    timelines,
    archived: segment && !isStray(segment) ? {segment, timeMs: Math.round(1000 * Number(until))} : null,
    walFrom: textOf('wal-from'),
    marks: marks.sort((a, b) => a.timeMs - b.timeMs),
  }
}

/**
 * For an archive with no claim, whose primary is gone: an earlier timeline that was written to beyond its fork, and long
 * after the newest one fell silent, is the one that the cluster went on with.
 */
export function survivorIn(
  newest: Lineage,
  wal: History['wal'],
  lastArchived: string | undefined,
  segmentBytes: number,
): number | null {
  if (lastArchived === undefined) return null
  const timeline = timelineOf(lastArchived)
  const fork = newest.find(({id}) => id === timeline)?.end ?? null
  if (fork === null || segmentStart(lastArchived, segmentBytes) + BigInt(segmentBytes) <= fork) return null
  const later = [...wal].filter(([name]) => timelineOf(name) > timeline)
  const isOutlived = ([, timeMs]: [string, number]): boolean => timeMs + OUTLIVED_MS < (wal.get(lastArchived) ?? 0)
  return later.every(isOutlived) ? timeline : null
}
