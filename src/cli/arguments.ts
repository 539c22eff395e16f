import type {Command} from '@oclif/core'
import {nearMiss} from '../library/front-end.js'

export type Commands = Readonly<Record<string, Command.Class>>

/** oclif wants the command's words first, while the vendor's tool takes flags anywhere: `cluster -n c1 status`. */
export function commandFirst(argv: readonly string[], commands: Commands): string[] {
  const ids = Object.keys(commands)
  const takesValue = flagsWithValues(commands)
  const words: string[] = []
  const rest: string[] = []
  let isSearching = true
  for (const [index, argument] of argv.entries()) {
    const isWord = !argument.startsWith('-') && !takesValue.has(argv[index - 1] ?? '')
    const isKnown = (id: string): boolean => `${id}:`.startsWith(`${[...words, argument].join(':')}:`)
    // After a word that is only a topic, any word belongs to the name, so that a misspelt one is reported as such.
    const continuesName = isSearching && isWord && (ids.some(isKnown) || !ids.includes(words.join(':')))
    if (continuesName) words.push(argument)
    else rest.push(argument)
    if (argument === '--' || (isWord && !ids.some((id) => id.startsWith(`${words.join(':')}:`)))) isSearching = false
    if (isWord && !continuesName) isSearching = false
  }
  return [...words, ...rest]
}

/** The command that `typed` is a slip for: the only one under another topic, or else one that is spelt nearly so. */
export function commandMeant(typed: string, ids: readonly string[]): string | undefined {
  const elsewhere = ids.filter((id) => id.endsWith(`:${typed}`) || `cluster:${id}` === typed)
  if (elsewhere.length === 1) return elsewhere[0]?.replaceAll(':', ' ')
  let candidates = ids.map((id) => id.split(':'))
  const words = typed.split(':')
  for (const [index, word] of words.entries()) {
    const meant = nearMiss(
      word,
      candidates.flatMap((each) => each[index] ?? []),
    )
    candidates = candidates.filter((each) => meant !== undefined && each[index] === meant)
  }
  return candidates[0]?.slice(0, words.length).join(' ')
}

export function flagsOf({baseFlags, flags}: Command.Class): Command.Class['flags'] {
  return {...baseFlags, ...flags}
}

function flagsWithValues(commands: Commands): Set<string> {
  const flags = Object.values(commands).flatMap((command) => Object.entries(flagsOf(command)))
  const options = flags.filter(([, flag]) => flag.type === 'option')
  return new Set(options.flatMap(([name, flag]) => [`--${name}`, ...(flag.char ? [`-${flag.char}`] : [])]))
}
