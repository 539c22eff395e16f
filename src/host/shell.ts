/** Shell code. Only `sh` makes it, so every value in it has been quoted. */
export class Script {
  private constructor(readonly text: string) {}

  static from(this: void, code: TemplateStringsArray, ...values: ShellValue[]): Script {
    // Raw, so that backslashes reach the shell as written. Only `\${` and a backtick need an escape.
    const parts = code.raw.map((part) => part.replace(/\\(\$\{|`)/g, '$1'))
    return new Script(parts.reduce((text, part, index) => text + render(values[index - 1] ?? '') + part))
  }

  static lines(this: void, scripts: readonly Script[]): Script {
    return new Script(scripts.map((script) => script.text).join('\n'))
  }
}

/** A string or number is one word, a list is one word each, and a Script stays code. */
export type ShellValue = string | number | Script | readonly (string | number | Script)[]

export const sh = Script.from
export const lines = Script.lines

export function quote(word: string): string {
  if (word.includes('\0')) throw new Error('a shell word cannot hold a NUL byte')
  return `'${word.replaceAll("'", "'\\''")}'`
}

function render(value: ShellValue): string {
  if (value instanceof Script) return value.text
  if (typeof value === 'number') return String(value)
  return typeof value === 'string' ? quote(value) : value.map(render).join(' ')
}

/** For a command that a person will read and type: quoted only where it must be. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : quote(word)
}
