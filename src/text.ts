/** Sizes, counts and times, as people read them. */

export const MEGABYTE = 2 ** 20

export function bytesText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`
}

/** For a package, whose size is always given in one unit. */
export function sizeText(bytes: number): string {
  return `${(bytes / MEGABYTE).toFixed(1)} MiB`
}

export function secondsText(seconds: number): string {
  const units = {days: 86_400, hours: 3600, minutes: 60}
  const [name, size] = Object.entries(units).find(([, each]) => seconds >= 2 * each) ?? ['s', 1]
  return `${Math.floor(seconds / size)} ${name}`
}

export function countText(count: number): string {
  return count.toLocaleString('en-US')
}

/** `2026-12-21 14:05:00+00`, which can be typed as a recovery target. */
export function timeText(ms: number): string {
  return `${new Date(ms).toISOString().slice(0, 19).replace('T', ' ')}+00`
}

/** `1 node`, `2 nodes`. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}
