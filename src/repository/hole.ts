/** Looks for WAL that is missing between the newest backup and the end of the archive. */
import {commandFor, type Observation} from '../cluster/observation.js'
import {segmentStart} from '../engine/node/archive.js'
import type {ArchiveOutline} from './repository.js'
import {type Lineage, segmentOn, timelineOf} from './timelines.js'

/** Gives a sentence with the way out. A hole before the newest backup costs no data, and `backup ls` shows it. */
export async function holeIn(
  cluster: Observation,
  {segmentBytes, lineage, backups}: ArchiveOutline,
  segmentsFrom: (first: string) => Promise<string[]>,
): Promise<string | null> {
  const backup = backups.find(({segment}) => isOn(lineage, segment, segmentBytes))
  if (!backup) return null
  const look = async (): Promise<string[]> =>
    missingAfter(backup.segment, await segmentsFrom(backup.segment), lineage, segmentBytes)
  const suspects = new Set(await look())
  // A listing can miss a file that arrives meanwhile, and still show the next.
  const [first, ...rest] = suspects.size > 0 ? (await look()).filter((name) => suspects.has(name)) : []
  if (first === undefined) return null
  const what = rest.length > 0 ? `${rest.length + 1} WAL segments from ${first} on` : `WAL segment ${first}`
  return `The archive lacks ${what}, so backup ${backup.id} cannot be restored beyond that; unless a former primary is still sending its WAL, take a new backup with: ${commandFor(cluster, 'backup create')} -b full`
}

export function missingAfter(
  first: string,
  archived: readonly string[],
  lineage: Lineage,
  segmentBytes: number,
): string[] {
  const path = lineage.some(({id}) => id === timelineOf(first)) ? lineage : [{id: timelineOf(first), end: null}]
  const startOf = (name: string): bigint => segmentStart(name, segmentBytes)
  const own = new Set(archived.filter((name) => segmentOn(path, startOf(name), segmentBytes) === name))
  const end = [...own].map(startOf).reduce((a, b) => (a > b ? a : b), 0n)
  const missing = []
  for (let start = startOf(first); start < end; start += BigInt(segmentBytes)) {
    const name = segmentOn(path, start, segmentBytes)
    if (!own.has(name)) missing.push(name)
  }
  return missing
}

function isOn(lineage: Lineage, segment: string, segmentBytes: number): boolean {
  const start = segmentStart(segment, segmentBytes)
  return (
    lineage.length === 0 || lineage.some(({id, end}) => id === timelineOf(segment) && (end === null || start < end))
  )
}
