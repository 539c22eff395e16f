/** The operator's side of one command. Nothing here writes to stdout. */
import {createInterface} from 'node:readline/promises'
import {Writable} from 'node:stream'
import type {PlanOutline, PtkEvent, RunOptions} from '../index.js'
import {type LogLevel, redact, refusal} from '../library/front-end.js'
import type {LiveDisplay} from './live-display.js'
import {type LogRequest, RequestedLog} from './log.js'
import {PlainDisplay} from './plain-display.js'
import {planText} from './plan-text.js'

export class Terminal {
  readonly canAsk = Boolean(process.stdin.isTTY && process.stderr.isTTY)
  log = new RequestedLog({}, (text) => this.warn(text))
  #live: LiveDisplay | undefined
  /** Beside the live display, its lines go only to the log. */
  readonly #plain = new PlainDisplay((text) => (this.#live ? this.log.write({level: 'info', text}) : this.say(text)))

  directLog(request: LogRequest): void {
    this.log = new RequestedLog(request, (text) => this.warn(text))
  }

  say(text: string, level: LogLevel = 'info'): void {
    this.log.write({level, text})
    this.#show(text)
  }

  warn(text: string): void {
    this.log.write({level: 'warning', text})
    this.#show(`Warning: ${text}`)
  }

  /** Lets a call of the library show things here, and ask. */
  callbacks(): Pick<RunOptions, 'onEvent' | 'onLog' | 'confirm' | 'askPassword'> {
    return {
      onEvent: (event) => this.follow(event),
      onLog: this.log.isWanted ? (event) => this.log.write(event) : undefined,
      ...(this.canAsk && {confirm, askPassword}),
    }
  }

  async follow(event: PtkEvent): Promise<void> {
    // The library has logged these.
    if (event.type === 'message') return this.#show(event.text)
    if (event.type === 'warning') return this.#show(`Warning: ${event.text}`)
    if (event.type === 'run-started' && this.#canDraw())
      this.#live ??= new (await import('./live-display.js')).LiveDisplay()
    this.#plain.follow(event)
    await this.#live?.follow(event)
  }

  #show(text: string): void {
    if (!this.log.isOnStderr) process.stderr.write(`${redact(text)}\n`)
  }

  #canDraw(): boolean {
    return Boolean(process.stderr.isTTY) && process.env.TERM !== 'dumb' && !this.log.isOnStderr
  }
}

async function confirm(plan: PlanOutline): Promise<boolean> {
  process.stderr.write(`${planText(plan)}\n`)
  return /^y(es)?$/i.test((await ask('Go ahead? [y/N] ', process.stderr)).trim())
}

export function askPassword(prompt: string): Promise<string> {
  process.stderr.write(prompt)
  const nowhere = new Writable({write: (_chunk, _encoding, done) => done()})
  return ask('', nowhere).finally(() => process.stderr.write('\n'))
}

async function ask(prompt: string, output: NodeJS.WritableStream): Promise<string> {
  const reader = createInterface({input: process.stdin, output, terminal: true})
  try {
    return await new Promise((resolve, reject) => {
      const giveUp = (): void => reject(refusal('NOT_CONFIRMED', 'The question was not answered.'))
      reader.once('close', giveUp).question(prompt).then(resolve, giveUp)
    })
  } finally {
    reader.close()
  }
}
