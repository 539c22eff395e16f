import {spawn} from 'node:child_process'
import {connect} from 'node:net'
import {Duplex, PassThrough} from 'node:stream'
import type {Client} from 'ssh2'
import {forwardingFailed, proxyCommandFailed} from './refusals.js'
import type {Hop} from './route.js'

const OUTPUT_KEPT = 1000

/** The byte stream that a hop's SSH runs over. It may still be connecting; failure is its `error` event. */
export async function dial(hop: Hop, jumpHost: Client | undefined): Promise<Duplex> {
  if (jumpHost) return forward(hop, jumpHost)
  if (hop.proxyCommand) return runProxyCommand(hop, hop.proxyCommand)
  // Without noDelay every command waits 40 ms for a delayed acknowledgement.
  return connect({host: hop.hostName, port: hop.port, noDelay: true})
}

function forward(hop: Hop, jumpHost: Client): Promise<Duplex> {
  return new Promise((resolve, reject) => {
    jumpHost.forwardOut('127.0.0.1', 0, hop.hostName, hop.port, (error, stream) => {
      if (error) reject(forwardingFailed(hop, error))
      else resolve(stream)
    })
  })
}

function runProxyCommand(hop: Hop, command: string): Duplex {
  const child = spawn('/bin/sh', ['-c', `exec ${command}`])
  // The stream does not end with the command's output: it fails on exit, when the command's complaint is complete.
  const readable = child.stdout.pipe(new PassThrough(), {end: false})
  const writable = new PassThrough()
  writable.pipe(child.stdin).on('error', () => undefined)
  const stream = Duplex.from({readable, writable})

  let output = ''
  child.stderr.on('data', (chunk: Buffer) => (output = (output + chunk.toString()).slice(-OUTPUT_KEPT)))
  child.on('error', (error) => stream.destroy(proxyCommandFailed(hop, error.message)))
  child.on('close', () => stream.destroy(proxyCommandFailed(hop, output.trim())))
  stream.on('close', () => {
    for (const pipe of [child.stdin, child.stdout, child.stderr]) pipe.destroy()
    child.kill()
    child.unref()
  })
  return stream
}
