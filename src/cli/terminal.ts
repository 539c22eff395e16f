import {createInterface} from 'node:readline/promises'
import {Writable} from 'node:stream'
import {refusal} from '../errors.js'
import {plainDisplay} from '../plan/plain-display.js'
import type {Ui} from '../plan/ui.js'
import {log} from '../state/log.js'
import {redact, Secret} from '../state/secret.js'
import {planText} from './plan-text.js'

function say(message: string): void {
  process.stderr.write(`${redact(message)}\n`)
}

export const terminal: Ui = {
  canAsk: Boolean(process.stdin.isTTY && process.stderr.isTTY),
  say,
  warn(message) {
    log(`Warning: ${message}`)
    say(`Warning: ${message}`)
  },
  async confirm(plan) {
    say(planText(plan))
    return /^y(es)?$/i.test((await ask('Go ahead? [y/N] ', process.stderr)).trim())
  },
  async askSecret(prompt) {
    process.stderr.write(prompt)
    const answer = await ask('', new Writable({write: (_chunk, _encoding, done) => done()})).finally(() => say(''))
    return new Secret(answer)
  },
  async display(actions) {
    if (!process.stderr.isTTY || process.env.TERM === 'dumb') return plainDisplay(actions, say)
    return (await import('../plan/live-display.js')).liveDisplay(actions)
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
