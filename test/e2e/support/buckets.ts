/** time_bucket worked out in another way: by searching among the buckets' starts, with Intl's zones. Times are in microseconds. */
const UNITS = {
  microsecond: {micros: 1n},
  millisecond: {micros: 1000n},
  second: {micros: 1_000_000n},
  minute: {micros: 60_000_000n},
  hour: {micros: 3_600_000_000n},
  day: {days: 1},
  week: {days: 7},
  month: {months: 1},
  year: {months: 12},
  decade: {months: 120},
}
const DAY_MS = 86_400_000

export const UNIT_NAMES = Object.keys(UNITS)
export const DEFAULT_ORIGIN_MS = Date.UTC(2001, 0, 1)

const formats = new Map()

/** What the zone's clock reads at this instant, as if that were UTC. */
export function readingAt(ms, zone) {
  const fields = {
    year: 'numeric',
    month: 'numeric',
    day: 'numeric',
    hour: 'numeric',
    minute: 'numeric',
    second: 'numeric',
  }
  if (!formats.has(zone))
    formats.set(zone, new Intl.DateTimeFormat('en', {timeZone: zone, hourCycle: 'h23', ...fields}))
  const parts = Object.fromEntries(
    formats
      .get(zone)
      .formatToParts(ms)
      .map(({type, value}) => [type, Number(value)]),
  )
  return Date.UTC(parts.year, parts.month - 1, parts.day, parts.hour, parts.minute, parts.second)
}

/** The instants at which the clock reads this: none, one or two. */
export function instantsOf(reading, zone) {
  const offsets = [-DAY_MS, DAY_MS].map((away) => readingAt(reading + away, zone) - (reading + away))
  return [...new Set(offsets)]
    .map((offset) => reading - offset)
    .filter((ms) => readingAt(ms, zone) === reading)
    .sort((a, b) => a - b)
}

function addMonths(reading, months) {
  const date = new Date(reading)
  const day = date.getUTCDate()
  date.setUTCMonth(date.getUTCMonth() + months + 1, 0)
  date.setUTCDate(Math.min(day, date.getUTCDate()))
  return date.getTime()
}

/** `originMs` is a reading of the clock. A start that the clock skips falls as far after the jump as it lay inside it. */
export function bucketOf({count, unit, micros, zone, originMs = DEFAULT_ORIGIN_MS, offsetMs = 0}) {
  const {micros: size, days = 0, months = 0} = UNITS[unit]
  const instant = (reading) => instantsOf(reading, zone)[0] ?? instantsOf(reading - DAY_MS, zone)[0] + DAY_MS
  const start = size
    ? (n) => BigInt(instant(originMs) + offsetMs) * 1000n + n * BigInt(count) * size
    : (n) =>
        BigInt(
          instant(addMonths(originMs, Number(n) * count * months) + Number(n) * count * days * DAY_MS + offsetMs),
        ) * 1000n
  let reach = 1n
  while (start(-reach) > micros || start(reach) <= micros) reach *= 2n
  let [low, high] = [-reach, reach]
  while (high - low > 1n) {
    const middle = (low + high) >> 1n
    if (start(middle) <= micros) low = middle
    else high = middle
  }
  return start(low)
}
