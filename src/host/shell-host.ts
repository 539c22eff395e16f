import {Readable} from 'node:stream'
import {failure} from '../errors.js'
import {Secret} from '../secret.js'
import {log, logEvent} from '../state/log.js'
import type {Access, Hold, Host, RunOptions, RunResult} from './host.js'
import {greeting, HOLD_PATIENCE_SECONDS, holdRequest, LOGIN_COMMAND, runRequest} from './protocol.js'
import {Session} from './session.js'
import {SessionPool} from './session-pool.js'
import {type Script, sh} from './shell.js'
import type {Transport} from './transport.js'

/** The host enforces a deadline itself. This covers its kill delay and the way back. */
const GRACE_MS = 8000
const HEARTBEAT_MS = (HOLD_PATIENCE_SECONDS * 1000) / 12
const RELEASE_PATIENCE_MS = 2000
/** What `timeout` exits with. */
const TIMED_OUT = 124

export interface Link {
  transport: Transport
  trySudo: boolean
  sudoPassword?: Secret
}

/** A host behind any transport. It connects at the first command. */
export class ShellHost implements Host {
  readonly #pool: SessionPool
  #link: Promise<Link> | undefined
  #access: Promise<Access> | undefined
  #isClosed = false

  constructor(
    readonly address: string,
    private readonly connect: () => Promise<Link>,
    private readonly timeoutMs: number,
  ) {
    this.#pool = new SessionPool(address, () => this.#openSession())
  }

  async access(): Promise<Access> {
    if (this.#access) return this.#access
    this.#pool.give(await this.#takeSession(this.timeoutMs))
    return this.access()
  }

  async run(script: Script, options: RunOptions = {}): Promise<RunResult> {
    const {user = '', input = '', timeoutMs = this.timeoutMs, guard = sh`:`} = options
    const stream = input instanceof Readable ? input : undefined
    const text = input instanceof Readable ? null : input instanceof Secret ? input.reveal() : input
    const seconds = Math.ceil(timeoutMs / 1000)
    const session = await this.#takeSession(timeoutMs)
    const started = performance.now()
    const request = runRequest({script, user, seconds, guard, input: text})
    const result = await session.ask(request, timeoutMs + GRACE_MS, stream).finally(() => {
      if (stream) session.abandon()
      else this.#pool.give(session)
    })
    const took = Math.round(performance.now() - started)
    const output = options.secretOutput ? '' : result.stdout
    logEvent({
      level: 'debug',
      place: {host: this.address, user},
      text: `exit ${result.exitCode} after ${took} ms`,
      details: [script.text, output, result.stderr],
    })
    if (result.exitCode !== TIMED_OUT) return result
    const message = `A command on ${this.address} did not finish within ${seconds} s.\n${result.stderr}`
    throw failure('COMMAND_TIMEOUT', message.trim())
  }

  async hold(script: Script, timeoutMs: number): Promise<Hold> {
    const session = await this.#takeSession(timeoutMs)
    const result = await session.ask(holdRequest(script), timeoutMs + GRACE_MS)
    log(`${this.address}: hold, exit ${result.exitCode}`, result.stdout)
    const heartbeat = setInterval(() => session.sendHeartbeat(), HEARTBEAT_MS).unref()
    const release = (): Promise<void> => {
      clearInterval(heartbeat)
      return session.finish(RELEASE_PATIENCE_MS)
    }
    return {result, release}
  }

  close(): void {
    this.#isClosed = true
    this.#link?.then(({transport}) => transport.close()).catch(() => undefined)
  }

  async #takeSession(timeoutMs: number): Promise<Session> {
    // Connecting has a deadline of its own, with a better message.
    await this.#connected()
    return this.#pool.take(timeoutMs + GRACE_MS)
  }

  #connected(): Promise<Link> {
    if (this.#isClosed) throw failure('LINK_LOST', `The connection to ${this.address} was closed.`)
    return (this.#link ??= this.connect())
  }

  async #openSession(): Promise<Session> {
    const {transport, trySudo, sudoPassword} = await this.#connected()
    // Asking sudo again after it has said no could lock the account.
    const sudoMayWork = trySudo && (this.#access === undefined || (await this.#access).isRoot)
    const session = new Session(this.address, await transport.open(LOGIN_COMMAND))
    // Not awaited, so that the first command travels with the greeting.
    const access = session
      .ask(greeting(sudoMayWork, sudoPassword?.reveal() ?? ''), this.timeoutMs + GRACE_MS)
      .then(({stdout, exitCode, stderr}) => ({login: stdout, isRoot: exitCode === 0, sudoError: stderr}))
    access.catch(() => undefined)
    this.#access ??= access
    return session
  }
}
