/** The quoting rules that PostgreSQL and its descendants share. */
import type {Settings} from '../spec/types.js'

/** In the `E` form, which reads the same whatever `standard_conforming_strings` is. */
export function literal(text: string): string {
  return `E'${withoutNul(text).replace(/['\\]/g, '$&$&')}'`
}

export function identifier(name: string): string {
  return `"${withoutNul(name).replaceAll('"', '""')}"`
}

function confValue(text: string): string {
  const escaped = withoutNul(text).replace(/['\\]/g, '$&$&')
  return `'${escaped.replaceAll('\n', '\\n').replaceAll('\r', '\\r')}'`
}

export function confText(settings: Readonly<Settings>): string {
  return Object.entries(settings)
    .map(([name, value]) => `${name} = ${confValue(value)}\n`)
    .join('')
}

export function conninfo(values: Readonly<Record<string, string | number>>): string {
  const word = (text: string): string => (/^[\w./:-]+$/.test(text) ? text : `'${text.replace(/['\\]/g, '\\$&')}'`)
  return Object.entries(values)
    .map(([key, value]) => `${key}=${word(withoutNul(String(value)))}`)
    .join(' ')
}

/** Quoted, so that a name such as `all` is no keyword. The file has no way to write a quotation mark. */
export function hbaName(name: string): string {
  if (/["\n\r\0]/.test(name)) throw new Error(`pg_hba.conf cannot hold the name ${JSON.stringify(name)}`)
  return `"${name}"`
}

export function furthest(...positions: (bigint | null)[]): bigint | null {
  return positions.reduce((best, each) => (each !== null && (best === null || each > best) ? each : best), null)
}

export function parseLsn(text: string | null | undefined): bigint | null {
  const [, high, low] = /^([0-9A-F]+)\/([0-9A-F]+)$/i.exec(text ?? '') ?? []
  return high && low ? (BigInt(`0x${high}`) << 32n) + BigInt(`0x${low}`) : null
}

function withoutNul(text: string): string {
  if (text.includes('\0')) throw new Error('database text cannot hold a NUL byte')
  return text
}

export function formatLsn(position: bigint): string {
  return `${(position >> 32n).toString(16)}/${(position & 0xffffffffn).toString(16)}`
}
