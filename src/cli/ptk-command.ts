import {AsyncResource} from 'node:async_hooks'
import {Command, type Interfaces} from '@oclif/core'
import {
  type Answer,
  type OperationName,
  type Options,
  perform,
  type PtkEvent,
  query,
  type Query,
  type QueryName,
  type Request,
  type Result,
} from '../index.js'
import {failure, interrupted, Scope, shellWord} from '../library/front-end.js'
import {globalFlags} from './global-flags.js'
import {reportError} from './report-error.js'
import {type AnyResult, resultDocument, resultText} from './result-output.js'
import {Terminal} from './terminal.js'

const FATAL_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

type Values = Record<string, unknown>
type Listener = (event: PtkEvent) => void

export interface ChangeFlags {
  json?: boolean
  assumeyes?: boolean
  'dry-run'?: boolean
}

/** Flags in, one call of the library, text or JSON out. */
export abstract class PtkCommand extends Command {
  static override baseFlags = globalFlags

  protected readonly terminal = new Terminal()

  /** In a scope of its own, so that all that it prints is masked with the secrets that its call has read. */
  protected override _run<Value>(): Promise<Value> {
    return new Scope().run(() => super._run<Value>())
  }

  protected override async parse<F extends Values, B extends Values, A extends Values>(
    options?: Interfaces.Input<F, B, A>,
    argv?: string[],
  ): Promise<Interfaces.ParserOutput<F, B, A>> {
    const parsed = await super.parse(options, argv)
    const flags = parsed.flags as Partial<Interfaces.InferredFlags<typeof globalFlags>>
    this.terminal.directLog({file: flags['log-file'], level: flags['log-level'], format: flags['log-format']})
    if (flags.file !== undefined && !options?.flags?.file) {
      this.terminal.warn('This command reads no spec, so -f is ignored.')
      delete flags.file
    }
    return parsed
  }

  protected override catch(error: unknown): Promise<void> {
    process.exitCode = this.#reportError(error)
    return Promise.resolve()
  }

  protected print(asJson: boolean | undefined, document: unknown, text: string): void {
    process.stdout.write(`${asJson ? JSON.stringify(document, null, 2) : text}\n`)
  }

  /** For a call that has no plan. A signal ends the process as if nothing had listened for it. */
  protected options(listener?: Listener): Options {
    return this.#optionsEndingWith((signal) => process.kill(process.pid, signal), listener)
  }

  protected query<Name extends QueryName>(request: Query<Name>, listener?: Listener): Promise<Answer<Name>> {
    return query(request, this.options(listener))
  }

  /** Runs an operation, and prints what came of it. */
  protected async change<Name extends OperationName>(flags: ChangeFlags, request: Request<Name>): Promise<void> {
    await this.report(flags, await this.perform(flags, request))
  }

  protected perform<Name extends OperationName>(
    flags: ChangeFlags,
    request: Request<Name>,
    listener?: Listener,
  ): Promise<Result<Name>> {
    const commandLine = typedCommandLine()
    const {code, message} = interrupted()
    const exit = (): never =>
      process.exit(this.#reportError(failure(code, message, `To continue, run: ${commandLine}`)))
    const consent = {yes: flags.assumeyes, dryRun: flags['dry-run']}
    return perform(request, {...this.#optionsEndingWith(exit, listener), ...consent, commandLine})
  }

  protected async report(flags: ChangeFlags, result: AnyResult): Promise<void> {
    const dryRun = flags['dry-run'] === true
    this.print(flags.json, resultDocument(result, dryRun), flags.json ? '' : await resultText(result, dryRun))
  }

  /** The call is cancelled first, which removes its temporary files. */
  #optionsEndingWith(end: (signal: NodeJS.Signals) => void, listener?: Listener): Options {
    const cancel = new AbortController()
    // Bound, so that the error is masked as any other is.
    const onSignal = AsyncResource.bind((signal: NodeJS.Signals) => {
      cancel.abort(signal)
      end(signal)
    })
    for (const signal of FATAL_SIGNALS) process.once(signal, () => onSignal(signal))
    process.once('exit', () => cancel.abort('exit'))
    const onEvent = (event: PtkEvent): Promise<void> => {
      listener?.(event)
      return this.terminal.follow(event)
    }
    return {...this.terminal.callbacks(), onEvent, signal: cancel.signal}
  }

  #reportError(error: unknown): number {
    return reportError(error, this.argv.includes('--json'), {log: this.terminal.log})
  }
}

function typedCommandLine(): string {
  // A package's URL may hold a password or a token.
  const words = process.argv
    .slice(2)
    .map((word) => word.replace(/(:\/\/)[^/@]*@/, '$1***@').replace(/(:\/\/[^?]*\?).*/, '$1***'))
  return ['ptk', ...words.map(shellWord)].join(' ')
}
