import {fileURLToPath} from 'node:url'
import {flush, run, settings} from '@oclif/core'
import {COMMANDS} from '../commands/index.js'
import {Scope} from '../library/front-end.js'
import {commandFirst} from './arguments.js'
import {reportError} from './report-error.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** In a scope of its own, so that all that it prints is masked with the secrets that its call has read. */
export function main(argv: string[]): Promise<void> {
  return new Scope().run(() => runCommand(argv))
}

async function runCommand(argv: string[]): Promise<void> {
  // A reader that goes away, such as `head`, is no reason to stop half-way through a change.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined)
  settings.enableAutoTranspile = false
  const asJson = argv.includes('--json')
  try {
    if (argv[0] === '__complete') await (await import('./complete.js')).printCompletions(argv.slice(1), COMMANDS)
    else await run(commandFirst(argv[0] === 'help' ? [...argv.slice(1), '--help'] : argv, COMMANDS), ROOT)
  } catch (error) {
    process.exitCode = reportError(error, asJson, {commandIds: Object.keys(COMMANDS)})
  }
  await flush().catch(() => undefined)
}
