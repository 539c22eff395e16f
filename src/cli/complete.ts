/** Answers the scripts of `ptk completion`, which ask at each Tab and so never go out of date. */
import type {Command} from '@oclif/core'
import {query} from '../index.js'
import {commandFirst, type Commands, flagsOf} from './arguments.js'

/** The last word is the one being typed. With no answer, the shell offers file names. */
export async function printCompletions(words: readonly string[], commands: Commands): Promise<void> {
  const typed = words.at(-1) ?? ''
  const choices = await choicesAfter(words.slice(0, -1), typed, commands).catch(() => [])
  for (const choice of new Set(choices)) if (choice.startsWith(typed)) process.stdout.write(`${choice}\n`)
}

async function choicesAfter(before: string[], typed: string, commands: Commands): Promise<readonly string[]> {
  const ids = Object.keys(commands)
  const isUnder = (id: string, words: string[]): boolean => words.every((word, at) => id.split(':')[at] === word)
  const path: string[] = []
  for (const word of commandFirst(before, commands)) {
    if (!ids.some((id) => isUnder(id, [...path, word]))) break
    path.push(word)
  }
  const command = commands[path.join(':')]
  const possible: Command.Class[] = command ? [command] : ids.flatMap((id) => (isUnder(id, path) && commands[id]) || [])
  const flags = possible.flatMap((each) => Object.entries(flagsOf(each))).filter(([, flag]) => !flag.hidden)
  const open = flags.find(([name, {char}]) => before.at(-1) === `--${name}` || (char && before.at(-1) === `-${char}`))
  if (open?.[1].type === 'option') return open[0] === 'name' ? query({query: 'cluster-names'}) : (open[1].options ?? [])
  if (typed.startsWith('-')) return [...(command ? flags.map(([name]) => `--${name}`) : []), '--help']
  return [
    ...ids.flatMap((id) => (isUnder(id, path) && id.split(':')[path.length]) || []),
    ...Object.values<{options?: readonly string[]}>(command?.args ?? {}).flatMap(({options}) => options ?? []),
  ]
}
