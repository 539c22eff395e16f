/** A `console` block of the manual: commands after `$ `, each with what it printed. `...` stands for any lines. */
export function commandsShownIn({body}) {
  return body
    .replace(/\\\n */g, '')
    .split(/^\$ /m)
    .slice(1)
    .map((part) => {
      const [command, ...shown] = part.trimEnd().split('\n')
      return {command, shown: shown.join('\n')}
    })
}

/** What differs from one run to the next, or from one machine to another. */
const VARYING = [
  /\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[+-]\d\d)?/g,
  // The names of a backup, of a history and of a report.
  /\d{8}(-\d{6}F|T\d{6}Z(-\w{4})?)/g,
  /\b[\d.]+ (ms|s|kB|MB)\b/g,
  /\b15\.\d+/g,
  /(?<=SHA256:)[\w+/]+/g,
  /(?<=warning count )\d+/g,
]

/** The columns of a table are as wide as what varies in them. */
function linesOf(text, varying) {
  return [...VARYING, ...varying]
    .reduce((masked, pattern) => masked.replace(pattern, '*'), text)
    .split('\n')
    .map((line) => line.replace(/\s+/g, ' ').replace(/--+/g, '--').trim())
    .filter(Boolean)
}

/** Whether a command printed just what is shown. `varying` are further patterns to overlook. */
export function isAsShown(printed, shown, varying = []) {
  const source = linesOf(shown, varying)
    .map((line) => (line === '...' ? '(?:.*\n)*?' : `${line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}\n`))
    .join('')
  return new RegExp(`^${source}$`).test([...linesOf(printed, varying), ''].join('\n'))
}
