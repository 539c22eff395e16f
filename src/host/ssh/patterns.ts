function matches(pattern: string, text: string): boolean {
  const source = pattern
    .replace(/[\\^$.|+()[\]{}]/g, '\\$&')
    .replaceAll('*', '.*')
    .replaceAll('?', '.')
  return new RegExp(`^${source}$`).test(text)
}

/** OpenSSH's pattern lists: `*` and `?` are wildcards, and a matching `!pattern` overrules all others. */
export function matchesPatterns(patterns: readonly string[], text: string): boolean {
  const excluded = patterns.some((pattern) => pattern.startsWith('!') && matches(pattern.slice(1), text))
  return !excluded && patterns.some((pattern) => matches(pattern, text))
}
