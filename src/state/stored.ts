/** The form of every JSON file that ptk stores. */
import {refusal} from '../errors.js'

export const FORMAT = 1

export function formatStored(value: {format: number}): string {
  return `${JSON.stringify(value, null, 2)}\n`
}

/** Opens any file that ptk stores as JSON. `isWhole` guards against a file that was edited or replaced. */
export function parseStored<Stored>(
  text: string,
  place: string,
  isWhole: (value: Partial<Stored>) => boolean,
  newestFormat: number = FORMAT,
): Stored {
  const value = parseOrNull(text) as (Partial<Stored> & {format?: unknown}) | null
  const format = typeof value?.format === 'number' ? value.format : 0
  if (format > newestFormat)
    throw refusal('STATE_TOO_NEW', `${place} has format ${format}, from a newer ptk.`, 'Upgrade ptk.')
  if (value && Number.isInteger(format) && format >= FORMAT && isWhole(value)) return value as Stored
  throw refusal('STATE_DAMAGED', `${place} is damaged.`, 'Move it away; ptk then uses the copies on the hosts.')
}

export function parseOrNull(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return null
  }
}
