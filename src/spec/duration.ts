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
