export function bytesText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`
}

export function secondsText(seconds: number): string {
  const units = {days: 86_400, hours: 3600, minutes: 60}
  const [name, size] = Object.entries(units).find(([, each]) => seconds >= 2 * each) ?? ['s', 1]
  return `${Math.floor(seconds / size)} ${name}`
}

export function countText(count: number): string {
  return count.toLocaleString('en-US')
}
