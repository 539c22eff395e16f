/**
 * A `.sh` file declares what it is given, in lines that ShellCheck understands or ignores:
 *
 *     : "${data_dir?}" "${seconds?}"
 *     # Given functions: is_running stop_server
 *
 * Each such line gives way to the definitions. A file that starts with `#!` is installed on a host, where people read
 * it, so it keeps its comments. Any other is sent with each command, and loses its lines of comment.
 */
const VARIABLES = /^:(?: "\$\{\w+\?\}")+$/
const FUNCTIONS = /^# Given functions:(?: \w+)+$/
const COMMENT = /^\s*#(?! shellcheck disable=)/

/** Shell code, by the name that it defines. */
export interface Definitions {
  variables: ReadonlyMap<string, string>
  functions: ReadonlyMap<string, string>
}

/** Throws unless the definitions are exactly those that the source declares. */
export function fillProgram(source: string, {variables, functions}: Definitions): string {
  const isInstalled = source.startsWith('#!')
  const unused = new Set([...variables.keys(), ...functions.keys()])
  const take = (from: ReadonlyMap<string, string>, kind: string, name: string): string => {
    const definition = from.get(name)
    if (definition === undefined) throw new Error(`a shell program was not given its ${kind} ${name}`)
    unused.delete(name)
    return definition
  }
  const filled = source.split('\n').flatMap((line) => {
    if (VARIABLES.test(line)) return (line.match(/\w+/g) ?? []).map((name) => take(variables, 'variable', name))
    if (FUNCTIONS.test(line))
      return line
        .split(' ')
        .slice(3)
        .map((name) => take(functions, 'function', name))
    return isInstalled || !COMMENT.test(line) ? [line] : []
  })
  if (unused.size > 0) throw new Error(`a shell program does not declare ${[...unused].join(', ')}`)
  return isInstalled ? filled.join('\n') : filled.join('\n').replace(/^\n+|\n+$/g, '')
}
