/** Far above any real spec, and low enough that the wrong file is refused at once. */
export const LIMITS = {
  bytes: 256 * 1024,
  /** Words, marks and runs of spaces. Parsing time follows these rather than the bytes. */
  tokens: 40_000,
  depth: 20,
  aliases: 500,
  /** Counted as if each alias were written out. */
  values: 20_000,
} as const
