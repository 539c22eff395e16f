import {commandFirst, flagsOf} from '../../src/cli/arguments.js'
import {COMMANDS} from '../../src/commands/index.js'

const OF_OCLIF = ['--help', '-h', '--version', '-v']

/** What follows each `ptk` that starts a command. The brackets and bars of a synopsis are left out. */
export function ptkCallsIn(line) {
  const plain = line.replace(/'[^']*'|"[^"]*"/g, 'TEXT').replace(/\[[^\]]*\]/g, (part) => part.replace(/[[\]|]/g, ' '))
  return [...plain.matchAll(/(?:^|[|;&($] *|: +)(?:\w+=\S* )*(?:ptk|node bin\/ptk\.js) ([^|;&)>]+)/g)].map(
    ([, words]) => words.trim().split(/ +/),
  )
}

/** The command that the words name, or the topic. */
export function lookUp(words) {
  const ordered = commandFirst(words, COMMANDS)
  const isKnown = (count) =>
    Object.keys(COMMANDS).some((id) => `${id}:`.startsWith(`${ordered.slice(0, count).join(':')}:`))
  const length = ordered.findLastIndex((_, index) => isKnown(index + 1)) + 1
  return {command: COMMANDS[ordered.slice(0, length).join(':')], rest: ordered.slice(length)}
}

/** The words that are no command, flag, value or argument of ptk. */
export function strangeWords(words) {
  const {command, rest} = lookUp(words)
  const flags = Object.entries(command ? flagsOf(command) : {})
  const spellingsOf = ([name, {char, aliases = []}]) => [`-${char}`, ...[name, ...aliases].map((each) => `--${each}`)]
  let room = command?.strict === false ? Infinity : Object.keys(command?.args ?? {}).length
  let isValue = false
  return rest.filter((word) => {
    if (isValue) return (isValue = false)
    if (!word.startsWith('-')) return room-- <= 0
    const flag = flags.find((entry) => spellingsOf(entry).includes(word.split('=')[0]))?.[1]
    isValue = flag?.type === 'option' && !word.includes('=')
    return !flag && !OF_OCLIF.includes(word)
  })
}
