import {fillProgram} from './program-text.js'

/** Shell code. Only `sh` and `shellProgram` make it, so every value in it has been quoted. */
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

  /** The text of a `.sh` file, with all that it declares filled in. See program-text.ts for how it declares them. */
  static program(this: void, source: string, given: Readonly<Record<string, ProgramValue>> = {}): Script {
    const variables = new Map<string, string>()
    const functions = new Map<string, string>()
    for (const [name, value] of Object.entries(given)) {
      if (typeof value === 'object') functions.set(name, define(name, value))
      else if (typeof value === 'boolean') variables.set(name, `${name}=${value ? 'yes' : "''"}`)
      else variables.set(name, `${name}=${render(value)}`)
    }
    return new Script(fillProgram(source, {variables, functions}))
  }
}

/** A string or number is one word, a list is one word each, and a Script stays code. */
export type ShellValue = string | number | Script | readonly (string | number | Script)[]

/**
 * A string or number becomes a variable, and a boolean one that is `yes` or empty. A Script becomes a function. A list
 * becomes a function that adds its words to a command: `with_peers printf '%s\n'`.
 */
export type ProgramValue = ShellValue | boolean

export const sh = Script.from
export const lines = Script.lines
export const shellProgram = Script.program

export function quote(word: string): string {
  if (word.includes('\0')) throw new Error('a shell word cannot hold a NUL byte')
  return `'${word.replaceAll("'", "'\\''")}'`
}

function render(value: ShellValue): string {
  if (value instanceof Script) return value.text
  if (typeof value === 'number') return String(value)
  return typeof value === 'string' ? quote(value) : value.map(render).join(' ')
}

function define(name: string, code: Exclude<ShellValue, string | number>): string {
  const body = code instanceof Script ? code.text.replace(/^\n+/, '') || ':' : `"$@" ${render(code)}`
  return `${name}() {\n${body}\n}`
}

/** For a command that a person will read and type: quoted only where it must be. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : quote(word)
}
