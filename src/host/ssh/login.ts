import type {Duplex} from 'node:stream'
import ssh2, {type AnyAuthMethod, type Client, type ConnectConfig} from 'ssh2'
import {PtkError} from '../../errors.js'
import type {Credentials} from './credentials.js'
import {dial} from './dial.js'
import {hostKeyAlgorithms, judgeHostKey, recordHostKeyIfNew} from './host-keys.js'
import {connectionFailed, type LoginAttempt, loginFailed, timedOut} from './refusals.js'
import type {Hop} from './route.js'

/** A logged-in client and the stream that it runs over. */
export interface Link {
  client: Client
  stream: Duplex
}

export interface LoginRequest {
  hop: Hop
  credentials: Credentials
  jumpHost: Client | undefined
  notify: (line: string) => void
}

// PAM delays a wrong password, and sshd may wait for DNS; neither should read as a dead host.
const AUTHENTICATION_LIMIT_MS = 30_000

// ssh2 only sends the pings. Its own verdict ignores other traffic, and so would end a slow upload.
const PINGS: ConnectConfig = {keepaliveInterval: 3000, keepaliveCountMax: Number.MAX_SAFE_INTEGER}

/** Connects, verifies the host key and authenticates. On failure nothing stays open. */
export function logIn({hop, credentials, jumpHost, notify}: LoginRequest): Promise<Link> {
  // ssh2's other defaults are already the cheap ones: Curve25519, and AES-GCM from OpenSSL.
  const algorithms = {serverHostKey: hostKeyAlgorithms(hop)}
  const attempt: LoginAttempt = {tried: [], skipped: [...credentials.skipped], methods: []}
  const client = new ssh2.Client()

  return new Promise((resolve, reject) => {
    let phase: 'connecting' | 'authenticating' | 'settled' = 'connecting'
    let stream: Duplex | undefined
    let hostKey: Buffer | undefined
    let timer = giveUpAfter(hop.connectTimeoutMs)

    function giveUpAfter(limitMs: number): NodeJS.Timeout {
      return setTimeout(() => fail(timedOut(hop, limitMs)), limitMs)
    }

    function fail(error: unknown): void {
      if (phase === 'settled') return
      const isDenial = phase === 'authenticating' && error instanceof Error && !(error instanceof PtkError)
      phase = 'settled'
      clearTimeout(timer)
      stream?.destroy()
      reject(isDenial ? loginFailed(hop, attempt, error.message) : connectionFailed(hop, error))
    }

    function hostVerifier(key: Buffer): boolean {
      // A later key exchange has to show the same key.
      if (hostKey) return hostKey.equals(key)
      try {
        judgeHostKey(hop, key)
        hostKey = Buffer.from(key)
        return true
      } catch (error) {
        fail(error)
        return false
      }
    }

    // Only now has the server proved that it holds the key.
    client.once('handshake', () => {
      if (phase !== 'connecting' || !hostKey) return
      phase = 'authenticating'
      clearTimeout(timer)
      timer = giveUpAfter(Math.max(hop.connectTimeoutMs, AUTHENTICATION_LIMIT_MS))
      try {
        recordHostKeyIfNew(hop, hostKey, notify)
      } catch (error) {
        fail(error)
      }
    })
    client.on('change password', () => fail(new Error('the password has expired')))
    client.on('close', () => fail(new Error('the connection was closed')))
    client.on('error', (error) => {
      // ssh2 goes on to the next key by itself.
      if (error.level === 'agent') attempt.skipped.push(`The agent failed: ${error.message}.`)
      else fail(error)
    })

    const nextRequest = authenticationOrder(hop, credentials, attempt)
    const authHandler = (methods: string[] | null, _partial: unknown, next: (request: AnyAuthMethod) => void): void => {
      const request = nextRequest(methods)
      if (request) next(request)
      else fail(loginFailed(hop, attempt))
    }

    dial(hop, jumpHost)
      .then((sock) => {
        stream = sock
        if (phase === 'settled') return void sock.on('error', fail).destroy()
        client.once('ready', () => {
          phase = 'settled'
          clearTimeout(timer)
          resolve({client, stream: sock})
        })
        client.connect({sock, username: hop.user, algorithms, hostVerifier, authHandler, readyTimeout: 0, ...PINGS})
      })
      .catch(fail)
  })
}

/** Gives the next request each time that the server wants more. `methods` is null before it has named any. */
function authenticationOrder(
  hop: Hop,
  {usable}: Credentials,
  attempt: LoginAttempt,
): (methods: string[] | null) => AnyAuthMethod | undefined {
  const untried = new Set(usable)
  let isFirst = true
  return (methods) => {
    // Offering a key at once saves a round trip. Anything else waits to hear what the server takes.
    const asksFirst = isFirst && usable[0]?.request.type !== 'publickey'
    isFirst = false
    if (asksFirst) return {type: 'none', username: hop.user}
    attempt.methods = methods ?? []
    const credential = [...untried].find((candidate) => candidate.suits(methods ?? ['publickey']))
    if (!credential) return undefined
    untried.delete(credential)
    attempt.tried.push(credential.description)
    return credential.request
  }
}
