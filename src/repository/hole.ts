/** Looks for WAL that is missing between the newest backup and the end of the archive. */
import {commandFor, type Observation} from '../cluster/observation.js'
import type {Member} from '../engine/member.js'
import {segmentStart} from '../engine/node/archive.js'
import {linesOf} from '../host/sections.js'
import {sh} from '../host/shell.js'
import {inHistory} from './keeper.js'
import {type Lineage, segmentOn, timelineOf} from './timelines.js'

export interface Archive {
  keeper: Member
  segmentBytes: number
  lineage: Lineage
  /** Newest first, each with the first segment that it needs. */
  backups: {id: string; segment: string}[]
}

/** Gives a sentence with the way out. A hole before the newest backup costs no data, and `backup ls` shows it. */
export async function holeIn(cluster: Observation, archive: Archive, timeoutMs: number): Promise<string | null> {
  const {keeper, segmentBytes, lineage} = archive
  const backup = archive.backups.find(({segment}) => isOn(lineage, segment, segmentBytes))
  if (!backup) return null
  // It sorts just before the backup's first segment.
  const marker = backup.segment.slice(0, -1)
  const script = sh`{ list_wal | cut -d ' ' -f 2; echo ${marker}; } | LC_ALL=C sort | sed -n ${`/^${marker}$/,$p`} | sed 1d`
  const look = async (): Promise<string[]> => {
    const names = linesOf(await keeper.site.read(inHistory(cluster.engine, keeper, script), {timeoutMs}))
    return missingAfter(backup.segment, names, lineage, segmentBytes)
  }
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
