import {createInterface} from 'node:readline/promises'
import {Writable} from 'node:stream'
import {refusal} from '../errors.js'
import type {Ui} from '../plan/ui.js'
import {redact, Secret} from '../secret.js'
import type {LogLevel} from '../state/log-line.js'
import {isLoggingToStderr, logEvent} from '../state/log.js'
import {plainDisplay} from './plain-display.js'
import {planText} from './plan-text.js'

/** Logs a message, and shows it unless stderr is the log. */
export function tell(level: LogLevel, text: string, label = ''): void {
  logEvent({level, text})
  if (!isLoggingToStderr()) show(`${label}${text}`)
}

function show(text: string): void {
  process.stderr.write(`${redact(text)}\n`)
}

function canDraw(): boolean {
  return Boolean(process.stderr.isTTY) && process.env.TERM !== 'dumb' && !isLoggingToStderr()
}

export const terminal: Ui = {
  canAsk: Boolean(process.stdin.isTTY && process.stderr.isTTY),
  say: (message, level = 'info') => tell(level, message),
  warn: (message) => tell('warning', message, 'Warning: '),
  async confirm(plan) {
    show(planText(plan))
    return /^y(es)?$/i.test((await ask('Go ahead? [y/N] ', process.stderr)).trim())
  },
  async askSecret(prompt) {
    process.stderr.write(prompt)
    const answer = await ask('', new Writable({write: (_chunk, _encoding, done) => done()})).finally(() => show(''))
    return new Secret(answer)
  },
  async display(actions) {
    if (!canDraw()) return plainDisplay(actions, terminal.say)
    const live = (await import('./live-display.js')).liveDisplay(actions)
    const logged = plainDisplay(actions, (text) => logEvent({level: 'info', text}))
    return {
      started: (action) => [live, logged].forEach((each) => each.started(action)),
      progressed: (action, text) => [live, logged].forEach((each) => each.progressed(action, text)),
      ended: (action, succeeded) => [live, logged].forEach((each) => each.ended(action, succeeded)),
      close: () => live.close(),
    }
  },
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
