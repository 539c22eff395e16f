/** The record as it is stored, in each of its formats. */
import {type ClusterRecord, isWholeRecord, RECORD_FORMAT, type Version} from './record.js'
import {formatStored, parseStored} from './stored.js'

export type Counters = Version & Pick<ClusterRecord, 'failovers' | 'claimed'>

/** Format 1 orders its copies by these and the revision. */
interface FirstCounters {
  failovers: number
  exclusions: number
}

/** A failover of format 1 claims no term, so one may have got halfway unseen. */
export function countersFromStored<Value extends Counters>(stored: Value, format: number): Value {
  if (format !== 1) return stored
  const {exclusions, ...rest} = stored as Value & FirstCounters
  return {...rest, term: rest.failovers, version: exclusions, claimed: rest.failovers + 1} as unknown as Value
}

export function countersToStore<Value extends Counters>(value: Value, format: number): Value {
  if (format !== 1) return value
  const absent = {term: undefined, version: undefined, claimed: undefined, quorum: undefined}
  return {...value, ...absent, exclusions: value.version}
}

export function recordFromStored(stored: ClusterRecord): ClusterRecord {
  return stored.format === 1 ? {...countersFromStored(stored, 1), quorum: null} : stored
}

export function recordToStore(record: ClusterRecord): ClusterRecord {
  return countersToStore(record, record.format)
}

export function isWholeStored(stored: Partial<ClusterRecord> | undefined): boolean {
  if (!isWholeRecord(stored)) return false
  const {format, term, version, claimed, quorum} = stored as ClusterRecord
  const hasRules = quorum === null || (quorum?.rules?.length > 0 && Array.isArray(quorum.proposed))
  return format === 1 || ([term, version, claimed].every(Number.isSafeInteger) && hasRules)
}

export function parseRecord(
  text: string,
  place: string,
  isSound: (record: ClusterRecord) => boolean = () => true,
): ClusterRecord {
  const isWhole = (stored: Partial<ClusterRecord>): boolean => isWholeStored(stored) && isSound(stored as ClusterRecord)
  return recordFromStored(parseStored(text, place, isWhole, RECORD_FORMAT))
}

export function recordText(record: ClusterRecord): string {
  return formatStored(recordToStore(record))
}
