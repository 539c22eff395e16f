/** Reads where a restore is to stop. */
import type {RecoveryTarget} from '../../engine/backing-up.js'
import {parseLsn} from '../../engine/quoting.js'
import {usageError} from '../../errors.js'

const LONGEST_NAME_BYTES = 63
const TIME =
  /^(?:(\d{4})-(\d\d)-(\d\d)[ T])?(\d\d?):(\d\d)(?::(\d\d)(?:\.(\d{1,6})\d{0,3})?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/i

/** As the user wrote them. With none, a restore goes to the end of the archive. */
export interface RecoveryOptions {
  /** Starts from this backup. With no other target, it also stops at its end. */
  backupId?: string
  /** With `backupId`: goes on to the end of the archive. */
  latest?: boolean
  targetTime?: string
  targetName?: string
  targetXid?: string
  targetLsn?: string
  targetInclusive?: string
}

export interface Recovery {
  target: RecoveryTarget
  backupId: string | null
  /** Of a time. */
  timeMs: number | null
  description: string
}

export function readRecovery(options: RecoveryOptions, now: Date = new Date()): Recovery {
  const values = {time: options.targetTime, name: options.targetName, xid: options.targetXid, lsn: options.targetLsn}
  const kinds = (['time', 'name', 'xid', 'lsn'] as const).filter((kind) => values[kind] !== undefined)
  const [kind] = kinds
  if (kinds.length + Number(options.latest === true) > 1)
    throw usageError('BAD_USAGE', 'Only one recovery target can be given.')
  const backupId = options.backupId ?? null
  const base = {backupId, timeMs: null}
  const written = options.targetInclusive
  if (written !== undefined && !kind)
    throw usageError('BAD_USAGE', '--recovery-target-inclusive needs a time, a name, an xid or an lsn.')
  if (!kind) {
    return backupId === null || options.latest
      ? {...base, target: {kind: 'latest'}, description: 'the end of the archive'}
      : {...base, target: {kind: 'backup'}, description: `the end of backup ${backupId}`}
  }
  const value = values[kind] ?? ''
  const inclusive = readBoolean(written ?? 'true')
  if (kind === 'name')
    return {...base, target: {kind, value: checkedName(value)}, description: `the restore point ${value}`}
  const before = inclusive ? '' : 'just before '
  if (kind === 'time') {
    const {text, timeMs, assumed} = readTime(value, now)
    const description = `${before}${text}${assumed && ` (${value} taken in this machine's zone, ${assumed})`}`
    return {backupId, timeMs, target: {kind, value: text, inclusive}, description}
  }
  if (kind === 'xid' ? !/^[1-9]\d{0,18}$/.test(value) : !parseLsn(value) || /[^/]{9}/.test(value)) {
    throw usageError(
      'BAD_USAGE',
      `${value} is not ${kind === 'xid' ? 'a transaction id' : 'a position such as 0/16B3748'}.`,
    )
  }
  return {
    ...base,
    target: {kind, value, inclusive},
    description: `${before}${kind === 'xid' ? 'transaction' : 'position'} ${value}`,
  }
}

export function checkedName(name: string): string {
  if (name !== '' && Buffer.byteLength(name) <= LONGEST_NAME_BYTES && !/\p{Cc}/u.test(name)) return name
  throw usageError('BAD_USAGE', `A restore point's name has 1 to ${LONGEST_NAME_BYTES} bytes, on one line.`)
}

function readBoolean(text: string): boolean {
  if (/^(true|on|yes|1)$/i.test(text)) return true
  if (/^(false|off|no|0)$/i.test(text)) return false
  throw usageError('BAD_USAGE', `--recovery-target-inclusive takes true or false, not ${text}.`)
}

/** Gives it in UTC, to the microsecond. `assumed` names the zone if the text has none. */
export function readTime(written: string, now: Date): {text: string; timeMs: number; assumed: string} {
  const match = TIME.exec(written.trim())
  const today = [now.getFullYear(), now.getMonth() + 1, now.getDate(), 0, 0, 0]
  const [year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0] = today.map((part, index) =>
    Number(match?.[index + 1] ?? part),
  )
  const [fraction = '', zone] = match?.slice(7) ?? []
  const asUtc = new Date(Date.UTC(year, month - 1, day, hour, minute, second))
  const isReal = asUtc.getUTCMonth() === month - 1 && asUtc.getUTCHours() === hour && minute < 60 && second < 60
  if (!match || !isReal || (zone && !match[1] && !isToday(now, zone)))
    throw usageError(
      'BAD_USAGE',
      `${written} is not a time.`,
      'Write it as "2026-12-21 14:05:00+08", or as 14:05 for today.',
    )
  const local = new Date(year, month - 1, day, hour, minute, second)
  const wholeMs = zone ? asUtc.getTime() - offsetMs(zone) : local.getTime()
  return {
    text: `${new Date(wholeMs).toISOString().slice(0, 19).replace('T', ' ')}${fraction && `.${fraction}`}+00`,
    timeMs: wholeMs + 1000 * Number(`0.${fraction}0`),
    assumed: zone ? '' : `${Intl.DateTimeFormat().resolvedOptions().timeZone}, UTC${offsetText(local)}`,
  }
}

/** A time of day in another zone is clear only while both zones have the same date. */
function isToday(now: Date, zone: string): boolean {
  return new Date(now.getTime() + offsetMs(zone)).getUTCDate() === now.getDate()
}

function offsetMs(zone: string): number {
  const [, sign, hours = 0, minutes = 0] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone) ?? []
  return (sign === '-' ? -60_000 : 60_000) * (60 * Number(hours) + Number(minutes))
}

function offsetText(date: Date): string {
  const minutes = -date.getTimezoneOffset()
  const pair = (value: number): string => String(Math.floor(value)).padStart(2, '0')
  return `${minutes < 0 ? '-' : '+'}${pair(Math.abs(minutes) / 60)}:${pair(Math.abs(minutes) % 60)}`
}
