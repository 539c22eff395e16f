import {lines, type Script, sh} from './shell.js'

const HEADING = '\n@@ptk '

/** Starts a named part of a script's output. */
export function heading(name: string | Script): Script {
  return sh`printf '%s%s\n' ${HEADING} ${name}`
}

/** For a shell program: the body of its function `heading NAME`. */
export const HEADING_FUNCTION = heading(sh`"$1"`)

/** Asks many things in one round trip. A part that fails does not stop the others. */
export function sections(parts: Readonly<Record<string, Script>>): Script {
  return lines(
    Object.entries(parts).map(
      ([name, script]) => sh`${heading(name)}; {
${script}
} || :`,
    ),
  )
}

/** The parts of an output by name, trimmed. A part that was not printed is empty. */
export function readSections(output: string): (name: string) => string {
  const parts = new Map(
    `\n${output}\n`
      .split(HEADING)
      .slice(1)
      .map((part) => [part.slice(0, part.indexOf('\n')), part.slice(part.indexOf('\n')).trim()]),
  )
  return (name) => parts.get(name) ?? ''
}

export function linesOf(text: string): string[] {
  return text.split('\n').filter((line) => line.trim() !== '')
}
