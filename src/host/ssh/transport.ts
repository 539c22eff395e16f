import assert from 'node:assert'
import type {Client} from 'ssh2'
import {failure, type PtkError} from '../../errors.js'
import type {Channel, Transport} from '../transport.js'
import {SshChannel} from './channel.js'
import type {Link} from './login.js'

const SILENCE_LIMIT_SECONDS = 18
const FIRST_RETRY_MS = 10
const LONGEST_RETRY_MS = 1000
const REFUSALS_WHILE_IDLE = 8

/** Commands over one SSH connection. */
export class SshTransport implements Transport {
  readonly #label: string
  readonly #links: readonly Link[]
  readonly #client: Client
  readonly #watchdog: NodeJS.Timeout
  /** Those that take up a session on the server; an abandoned one does until its command ends. */
  readonly #channels = new Set<SshChannel>()
  readonly #opening = new Set<(error: Error) => void>()
  readonly #waiting = new Set<() => void>()
  #ended: PtkError | undefined

  /** `links` lead through the jump hosts, and end with the host itself. */
  constructor(label: string, links: readonly Link[]) {
    const link = links.at(-1)
    assert(link)
    this.#label = label
    this.#links = links
    this.#client = link.client
    for (const {client} of links) {
      client.on('error', (error) => this.#end(error.message))
      client.on('end', () => this.#end('the other side closed it'))
      client.on('close', () => this.#end('the other side closed it'))
    }

    // Ticks are counted instead of time, so that a stall of this process is not blamed on the host.
    let silentSeconds = 0
    link.stream.on('data', () => (silentSeconds = 0))
    this.#watchdog = setInterval(() => {
      if (++silentSeconds > SILENCE_LIMIT_SECONDS) this.#end(`it has been silent for ${SILENCE_LIMIT_SECONDS} s`)
    }, 1000)
  }

  async open(command: string): Promise<Channel> {
    let retryMs = FIRST_RETRY_MS
    let idleRefusals = 0
    // sshd does not tell its MaxSessions, and frees a session a moment after closing it. So ask until it agrees.
    while (idleRefusals < REFUSALS_WHILE_IDLE) {
      const channel = await this.#request(command)
      if (channel) return channel
      idleRefusals = this.#channels.size === 0 ? idleRefusals + 1 : 0
      const wasFreed = await this.#awaitFreeSession(retryMs)
      retryMs = wasFreed ? FIRST_RETRY_MS : Math.min(2 * retryMs, LONGEST_RETRY_MS)
    }
    throw this.#noSession()
  }

  close(): void {
    if (!this.#ended) this.#client.end()
    this.#end('ptk closed it')
  }

  /** Gives nothing if the server has no session to spare. */
  #request(command: string): Promise<SshChannel | undefined> {
    if (this.#ended) return Promise.reject(this.#ended)
    return new Promise((resolve, reject) => {
      this.#client.exec(command, (error, remote) => {
        if (!this.#opening.delete(reject)) return
        // Only a refusal to open the channel has a reason, and then the command has surely not started.
        if (error) return 'reason' in error ? resolve(undefined) : reject(this.#noSession())
        const channel = new SshChannel(remote)
        this.#channels.add(channel)
        remote.once('close', () => {
          this.#channels.delete(channel)
          const [wakeLongestWaiting] = this.#waiting
          wakeLongestWaiting?.()
        })
        resolve(channel)
      })
      this.#opening.add(reject)
    })
  }

  #awaitFreeSession(limitMs: number): Promise<boolean> {
    return new Promise((resolve) => {
      const wake = (wasFreed = true): void => {
        clearTimeout(timer)
        this.#waiting.delete(wake)
        resolve(wasFreed)
      }
      const timer = setTimeout(wake, this.#ended ? 0 : limitMs, false)
      this.#waiting.add(wake)
    })
  }

  #end(reason: string): void {
    if (this.#ended) return
    const error = failure(
      'LINK_LOST',
      `lost the SSH connection to ${this.#label}: ${reason}.`,
      'Check the host and the network, then run the same command again.',
    )
    this.#ended = error
    clearInterval(this.#watchdog)
    for (const channel of this.#channels) channel.finish(error)
    for (const reject of this.#opening) reject(error)
    for (const wake of this.#waiting) wake()
    this.#opening.clear()
    dropLinks(this.#links)
  }

  #noSession(): PtkError {
    return failure(
      'SSH_NO_SESSION',
      `${this.#label} accepts the login but starts no command.`,
      'Check MaxSessions in its sshd_config, and the log of sshd on that host.',
    )
  }
}

/** Waits for no goodbye, which a dead link would never bring. */
export function dropLinks(links: readonly Link[]): void {
  for (const {stream} of links.toReversed()) stream.destroy()
}
