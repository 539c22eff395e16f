import Table from 'cli-table3'

const BORDERS = ['top', 'top-mid', 'top-left', 'top-right', 'bottom', 'bottom-mid', 'bottom-left', 'bottom-right']
const RULES = ['left', 'left-mid', 'mid', 'mid-mid', 'right', 'right-mid']

/** In the vendor's style, which scripts parse: a heading, one rule, and a line for each row. */
export function tableText(head: string[], rows: (string | number | null)[][]): string {
  const table = new Table({
    head,
    chars: {...Object.fromEntries([...BORDERS, ...RULES].map((name) => [name, ''])), middle: '|'},
    style: {head: [], border: []},
  })
  table.push(...rows.map((row) => row.map((cell) => String(cell ?? '-').replace(/\s*\n\s*/g, ' '))))
  const [heading = '', ...lines] = table.toString().split('\n')
  const rule = heading.replace(/[^|]/g, '-').replaceAll('|', '+')
  return [heading, rule, ...lines].map((line) => line.trimEnd()).join('\n')
}

/** The same inside a frame. */
export function boxedText(head: string[], rows: (string | number | null)[][]): string {
  const table = new Table({
    head,
    chars: {
      ...Object.fromEntries(BORDERS.map((name) => [name, name.includes('-') ? '+' : '-'])),
      ...Object.fromEntries(RULES.map((name) => [name, name.includes('-') ? '+' : name === 'mid' ? '-' : '|'])),
      middle: '|',
    },
    style: {head: [], border: [], compact: true},
  })
  table.push(...rows.map((row) => row.map((cell) => String(cell ?? '-'))))
  return table.toString()
}
