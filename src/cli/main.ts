import {readFileSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {flush, type Interfaces, run, settings} from '@oclif/core'
import {COMMANDS} from '../commands/index.js'
import {commandFirst} from './arguments.js'
import {reportError} from './report-error.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

export async function main(argv: string[]): Promise<void> {
  // A reader that goes away, such as `head`, is no reason to stop half-way through a change.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined)
  settings.enableAutoTranspile = false
  try {
    if (argv[0] === '__complete') await (await import('./complete.js')).printCompletions(argv.slice(1), COMMANDS)
    else await runCommand(commandFirst(argv[0] === 'help' ? [...argv.slice(1), '--help'] : argv, COMMANDS))
  } catch (error) {
    process.exitCode = reportError(error, argv.includes('--json'), {commandIds: Object.keys(COMMANDS)})
  }
  await flush().catch(() => undefined)
}

function runCommand(argv: string[]): Promise<unknown> {
  if (argv[0] === '--version' || argv[0] === '-v') return run(argv, withoutIndex())
  const idOf = (count: number): string => argv.slice(0, count).join(':')
  const count = argv.findLastIndex((_, index) => Object.hasOwn(COMMANDS, idOf(index + 1))) + 1
  const [command, rest] = [COMMANDS[idOf(count)], argv.slice(count)]
  const takesWords = command?.strict === false || Object.keys(command?.args ?? {}).length > 0
  const mayBeMisspelt = /^[^-]/.test(rest[0] ?? '') && !takesWords
  if (!command || mayBeMisspelt || rest.includes('--help') || rest.includes('-h')) return run(argv, ROOT)
  return command.run(rest, withoutIndex())
}

/** oclif would first index every flag of every command, which is a fifth of the start-up. Only help and hints need that. */
function withoutIndex(): Interfaces.Options {
  const pjson = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8')) as Interfaces.PJSON
  return {root: ROOT, pjson: {...pjson, oclif: {...pjson.oclif, commands: undefined}}}
}
