const LONG_WORD = 9

const fold = (word: string): string => word.toLowerCase().replace(/[\s_-]/g, '')

/** The known word that this one is most likely a slip for. */
export function nearMiss(word: string, known: readonly string[]): string | undefined {
  const typed = fold(word)
  const close = known.flatMap((candidate) => {
    const allowed = candidate.length >= LONG_WORD ? 2 : 1
    if (Math.abs(fold(candidate).length - typed.length) > allowed) return []
    const edits = editDistance(typed, fold(candidate))
    return edits <= allowed ? [{candidate, edits}] : []
  })
  return close.sort((a, b) => a.edits - b.edits)[0]?.candidate
}

/** Two swapped neighbours count as one edit. */
function editDistance(a: string, b: string): number {
  const table: number[][] = []
  const at = (i: number, j: number): number => table[i]?.[j] ?? Infinity
  for (let i = 0; i <= a.length; i++) {
    const row = [i]
    table.push(row)
    for (let j = 1; j <= b.length; j++) {
      const replaced = at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1)
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Infinity
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, replaced, swapped))
    }
  }
  return at(a.length, b.length)
}
