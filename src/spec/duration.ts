const UNIT_MS: Record<string, number> = {ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000}
const PART = /(\d{1,9}(?:\.\d{1,9})?) ?(ms|min|s|m|h)/g
const LONGEST_MS = 24 * 3_600_000

/** Reads `1m30s` as the vendor's tool does, and a bare number as seconds. NaN for anything else. */
export function durationMs(written: string): number {
  const text = /^[\d.]+$/.test(written) ? `${written}s` : written.toLowerCase()
  if (text.replace(PART, '').trim() !== '') return NaN
  const parts = [...text.matchAll(PART)].map(([, amount, unit = '']) => Number(amount) * (UNIT_MS[unit] ?? NaN))
  return Math.round(parts.reduce((sum, part) => sum + part, 0))
}

export function isDuration(written: string): boolean {
  const ms = durationMs(written)
  return ms > 0 && ms <= LONGEST_MS
}

/** For the longer times of schedules and pins: `30m`, `6h`, `7d`. NaN for anything else. */
export function periodSeconds(written: string): number {
  const [, amount, unit = ''] = /^(\d{1,5}) ?(min|[smhd])$/.exec(written.toLowerCase()) ?? []
  return Number(amount) * (unit === 'd' ? 86_400 : (UNIT_MS[unit] ?? NaN) / 1000)
}

export function periodText(seconds: number): string {
  const unit = ['d', 'h', 'm'].find((each) => seconds % periodSeconds(`1${each}`) === 0) ?? 's'
  return `${seconds / periodSeconds(`1${unit}`)}${unit}`
}
