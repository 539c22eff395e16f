import fc from 'fast-check'

const SPECIAL = [
  ...`'"\\$\`!*?~#&|;:,=%<>(){}[] \t\n\r`,
  '$(id)',
  '${N}',
  '\\n',
  '--',
  '/*',
  ":'x'",
  '\\g',
  '中文',
  '😀',
]

/** Text that is dense in what shells, SQL and configuration files give a meaning to. */
export const awkwardText = fc
  .array(fc.oneof(fc.constantFrom(...SPECIAL), fc.string({maxLength: 3})), {maxLength: 12})
  .map((parts) => parts.join(''))
