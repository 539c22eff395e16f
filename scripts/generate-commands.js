// Writes docs/commands.md from the commands in dist/. With --check, only compares.
import {COMMANDS} from '../dist/commands/index.js'
import {writeOrCheck} from './generated-file.js'

/** A flag that this many commands have in the same form is described only once. */
const SHARED_BY = 8

const code = (text) => `\`${text}\``
const codes = (texts) => texts.map(code).join(', ')
const sentence = (text) => text && text.replace(/\.?$/, '.')
const sentences = (...texts) => texts.filter(Boolean).map(sentence).join(' ')
const longName = (name) => `--${name}`
const lineOf = (id) => `ptk ${id.replaceAll(':', ' ')}`
const item = (label, text) => `- ${label}${text && `: ${text}`}`

/** A second name is a subclass that adds nothing. */
const originalOf = (id) =>
  Object.hasOwn(COMMANDS[id], 'summary')
    ? id
    : Object.keys(COMMANDS).find((other) => COMMANDS[other] === Object.getPrototypeOf(COMMANDS[id]))

async function describeFlag([name, flag]) {
  const value = flag.type === 'option' ? ` ${flag.helpValue ?? flag.options?.join('|') ?? 'VALUE'}` : ''
  const spelling = `--${flag.allowNo ? '[no-]' : ''}${name}`
  const short = flag.char && `-${flag.char}`
  const others = [short, ...(flag.aliases ?? []).map(longName)].filter(Boolean)
  const byDefault = (await flag.defaultHelp?.({options: flag, flags: {}})) ?? flag.default ?? ''
  const text = sentences(
    flag.hidden ? 'Accepted, but left out of the help' : flag.description,
    flag.required && 'Required',
    flag.multiple && `May be repeated${flag.delimiter ? `, or split by ${code(flag.delimiter)}` : ''}`,
    flag.max !== undefined && `From ${flag.min} to ${flag.max}`,
    byDefault !== '' && `Default: ${code(byDefault)}`,
    flag.dependsOn && `Needs ${codes(flag.dependsOn.map(longName))}`,
    flag.exclusive && `Not with ${codes(flag.exclusive.map(longName))}`,
    flag.exactlyOne && `Give exactly one of ${codes(flag.exactlyOne.map(longName))}`,
  )
  return {brief: short ?? spelling, line: item(codes([spelling + value, ...others]), text)}
}

const describeFlags = (flags = {}) => Promise.all(Object.entries(flags).map(describeFlag))
const argumentName = (name) => name.replace(/[A-Z]/g, '_$&').toUpperCase()

function describeArgument([name, {description, options, default: byDefault}]) {
  const choices = options && `One of ${codes(options)}`
  return item(code(argumentName(name)), sentences(description, choices, byDefault && `Default: ${code(byDefault)}`))
}

function usageOf(id) {
  const {usage, args = {}, strict} = COMMANDS[id]
  if (typeof usage === 'string') return `ptk ${usage.replace(/ \[-.*/, '')}`
  const more = strict === false ? '...' : ''
  const words = Object.entries(args).map(([name, {required}]) =>
    required ? argumentName(name) + more : `[${argumentName(name)}${more}]`,
  )
  return [lineOf(id), ...words].join(' ')
}

const ids = Object.keys(COMMANDS).filter((id) => originalOf(id) === id)
const flagsById = new Map(await Promise.all(ids.map(async (id) => [id, await describeFlags(COMMANDS[id].flags)])))
const everyFlag = [...flagsById.values()].flat()
const usesOf = ({line}) => everyFlag.filter((flag) => flag.line === line).length
// Commands refer to a shared flag by its short form, so only the commonest meaning of each can be shared.
const shared = everyFlag
  .filter((flag) => usesOf(flag) >= SHARED_BY)
  .sort((a, b) => usesOf(b) - usesOf(a))
  .filter((flag, index, all) => all.findIndex(({brief}) => brief === flag.brief) === index)

function sectionOf(id) {
  const {summary, description, args = {}} = COMMANDS[id]
  const flags = flagsById.get(id)
  const aliases = Object.keys(COMMANDS).filter((other) => other !== id && originalOf(other) === id)
  const taken = shared.filter(({line}) => flags.some((flag) => flag.line === line))
  const introduction = sentences(
    summary,
    description,
    usageOf(id) !== lineOf(id) && `Usage: ${code(usageOf(id))}`,
    aliases.length > 0 && `Also ${codes(aliases.map(lineOf))}`,
    taken.length > 0 && `Shared: ${code(taken.map(({brief}) => brief).join(' '))}`,
  )
  const items = [
    ...Object.entries(args).map(describeArgument),
    ...flags.map(({line}) => line).filter((line) => !taken.some((flag) => flag.line === line)),
  ]
  return [`## ${lineOf(id)}`, introduction, items.join('\n')].filter(Boolean)
}

const globalFlags = Object.entries(COMMANDS[ids[0]].baseFlags).filter(([, flag]) => !flag.hidden)
const blocks = [
  '# Commands',
  '<!-- scripts/generate-commands.js writes this page from src/commands/. -->',
  '[Operating a cluster](operations.md#what-all-commands-share) has the exit codes, and the rules that all commands follow.',
  '## Shared flags',
  'Every command takes `--help` and these:',
  (await describeFlags(Object.fromEntries(globalFlags))).map(({line}) => line).join('\n'),
  'Each command says which of these it takes:',
  shared.map(({line}) => line).join('\n'),
  ...ids.flatMap(sectionOf),
]
writeOrCheck('docs/commands.md', `${blocks.join('\n\n')}\n`)
