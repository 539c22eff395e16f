import type {Readable} from 'node:stream'
import {failure} from '../errors.js'
import type {RunResult} from './host.js'
import {takeReply} from './protocol.js'
import type {Channel} from './transport.js'

const CHATTER_KEPT = 500

interface Waiter {
  resolve: (reply: RunResult) => void
  reject: (error: Error) => void
}

/** One open shell. Replies come in the order of the requests. */
export class Session {
  readonly #waiters: Waiter[] = []
  #received = ''
  #chatter = ''
  #ended: Error | undefined

  constructor(
    private readonly address: string,
    private readonly channel: Channel,
  ) {
    channel.stdout.setEncoding('utf8').on('data', (text: string) => this.#receive(text))
    channel.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.#chatter = (this.#chatter + text).slice(-CHATTER_KEPT)
    })
    void channel.closed.then((error) => this.#end(error ?? this.#endedEarly()))
  }

  get isOpen(): boolean {
    return this.#ended === undefined
  }

  /** Sends a request, and then `stream` if there is one. A missed deadline ends the session. */
  async ask(request: string, deadlineMs: number, stream?: Readable): Promise<RunResult> {
    if (this.#ended) throw this.#ended
    const timer = setTimeout(() => this.#end(noAnswer(this.address, deadlineMs)), deadlineMs)
    try {
      return await new Promise((resolve, reject) => {
        this.#waiters.push({resolve, reject})
        this.channel.stdin.write(request)
        stream?.on('error', (error) => this.#end(error)).pipe(this.channel.stdin)
      })
    } finally {
      clearTimeout(timer)
    }
  }

  sendHeartbeat(): void {
    if (this.isOpen) this.channel.stdin.write('\n')
  }

  /** Ends the input, which the shell takes as its cue to exit. */
  async finish(patienceMs: number): Promise<void> {
    const timer = setTimeout(() => this.abandon(), patienceMs)
    await new Promise<unknown>((resolve) => {
      if (this.#ended) resolve(undefined)
      this.#waiters.push({resolve, reject: resolve})
      this.channel.stdin.end()
    })
    clearTimeout(timer)
  }

  abandon(): void {
    this.#end(failure('LINK_LOST', `The connection to ${this.address} was closed.`))
  }

  #receive(text: string): void {
    this.#received += text
    for (let taken = takeReply(this.#received); taken; taken = takeReply(this.#received)) {
      this.#received = taken.rest
      this.#waiters.shift()?.resolve(taken.reply)
    }
  }

  #end(error: Error): void {
    if (this.#ended) return
    this.#ended = error
    this.channel.abandon()
    for (const waiter of this.#waiters.splice(0)) waiter.reject(error)
  }

  #endedEarly(): Error {
    const said = `${this.#received.slice(-CHATTER_KEPT)}\n${this.#chatter}`.trim()
    return failure(
      'SHELL_ENDED',
      `The shell on ${this.address} ended before it answered.${said ? ` It said: ${said}` : ''}`,
      'Check that the login has a working shell and that the host is not shutting down.',
    )
  }
}

export function noAnswer(address: string, waitedMs: number): Error {
  return failure(
    'HOST_SILENT',
    `${address} gave no answer within ${Math.round(waitedMs / 1000)} s.`,
    'Check the host and the link to it.',
  )
}
