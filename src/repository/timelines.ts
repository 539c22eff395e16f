/** Which of an archive's timelines are the cluster's own. A higher number proves nothing, since a stray has one too. */
import {segmentName} from '../engine/node/archive.js'
import {parseLsn} from '../engine/quoting.js'
import {linesOf} from '../host/sections.js'

/** The timelines that lead to one, oldest first, each with the position at which it ends. */
export type Lineage = {id: number; end: bigint | null}[]

export function timelineOf(segment: string): number {
  return Number.parseInt(segment.slice(0, 8), 16)
}

/** The timeline in `notes/primary`, which a repository of an earlier release lacks. */
export function claimedTimeline(note: string): number | null {
  return timelineOf(note.split(' ')[1] ?? '') || null
}

/**
 * Reads what `Backups.listTimelines` printed, and gives the lineage of `own`. Where that is unknown or not yet archived,
 * it takes the newest that is not later. It is empty where the archive has no history file.
 */
export function lineageIn(listing: string, own: number | null): Lineage {
  const lineages = `\n${listing}`
    .split('\ntimeline ')
    .slice(1)
    .map((text): Lineage => {
      const [name = '', ...rows] = linesOf(text)
      const earlier = rows.map((row) => row.split('\t')).map(([id, end]) => ({id: Number(id), end: parseLsn(end)}))
      return [...earlier, {id: timelineOf(name), end: null}]
    })
  const known = lineages.flat().filter(({id}) => id <= (own ?? Infinity))
  if (known.length === 0) return own === null || lineages.length === 0 ? [] : [{id: own, end: null}]
  const newest = Math.max(...known.map(({id}) => id))
  const lineage =
    lineages.find((each) => each.at(-1)?.id === newest) ?? lineages.find((each) => each.some(({id}) => id === newest))
  return [...(lineage ?? []).filter(({id}) => id < newest), {id: newest, end: null}]
}

/** A segment in which a timeline ends is copied whole to the next one. */
export function segmentOn(lineage: Lineage, start: bigint, segmentBytes: number): string {
  const timeline = lineage.find(({end}) => end === null || end >= start + BigInt(segmentBytes))?.id ?? 0
  return segmentName(timeline, start, segmentBytes)
}
