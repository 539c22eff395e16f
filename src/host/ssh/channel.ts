import {PassThrough, Writable} from 'node:stream'
import type {ClientChannel} from 'ssh2'
import type {Channel} from '../transport.js'

/**
 * Stands between callers and ssh2's channel, which is one stream for both directions, never answers a write once it
 * has closed, and ends on a dead link as if the command had ended.
 */
export class SshChannel implements Channel {
  readonly stdin: Writable
  readonly stdout = new PassThrough()
  readonly stderr = new PassThrough()
  readonly closed: Promise<Error | undefined>
  readonly #remote: ClientChannel
  #settle: (error: Error | undefined) => void = () => undefined

  constructor(remote: ClientChannel) {
    this.#remote = remote
    this.closed = new Promise((resolve) => (this.#settle = resolve))
    this.stdin = new Writable({
      write: (chunk: Buffer, _encoding, done) => void remote.write(chunk, done),
      final: (done) => {
        remote.end()
        done()
      },
    })
    for (const stream of [remote, remote.stderr, this.stdin, this.stdout, this.stderr]) {
      stream.on('error', () => undefined)
    }
    remote.pipe(this.stdout)
    remote.stderr.pipe(this.stderr)
    const ends = [remote, remote.stderr].map((stream) => new Promise((resolve) => stream.once('close', resolve)))
    void Promise.all(ends).then(() => this.finish())
  }

  abandon(): void {
    this.#remote.close()
    this.finish()
  }

  /** Ends all three streams. The first outcome stands. */
  finish(error?: Error): void {
    // Unread output would keep ssh2 from ever closing the channel.
    this.#remote.unpipe().resume()
    this.#remote.stderr.unpipe().resume()
    this.stdin.destroy()
    this.stdout.end()
    this.stderr.end()
    // Readers get the last output first.
    setImmediate(this.#settle, error)
  }
}
