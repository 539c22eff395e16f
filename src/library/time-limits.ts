const MINUTE_MS = 60_000

/** What a request has unless it says otherwise, in milliseconds. */
export const TIME_LIMITS = {
  /** For a server to start, stop or catch up. */
  server: 2 * MINUTE_MS,
  /** For a server's first start. */
  launch: 5 * MINUTE_MS,
  /** For a command of `exec`. */
  command: 10 * MINUTE_MS,
  /** After which `inspect` reports an open transaction. */
  transaction: 10 * MINUTE_MS,
}
