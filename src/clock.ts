/** The present moment, as text. */

/** `20261221T140500Z`, for the name of a file. */
export function newStamp(): string {
  return new Date().toISOString().replace(/[-:]|\.\d+/g, '')
}

/** `2026-12-21T14:05:00Z`. */
export function nowText(): string {
  return new Date().toISOString().replace(/\.\d+/, '')
}
