import {request} from 'node:https'
import type {Socket} from 'node:net'
import {PassThrough} from 'node:stream'
import {createSecureContext} from 'node:tls'
import {failure, messageOf} from '../errors.js'
import type {Channel, Transport} from '../host/transport.js'
import type {Credentials} from './https.js'

/** Shells on another node, through its agent. Each starts with `LOGIN_COMMAND`, the only one that a host is ever given. */
export function throughAgent(host: string, port: number, credentials: Credentials, timeoutMs: number): Transport {
  const sockets = new Set<Socket>()
  const tls = {secureContext: createSecureContext(credentials), checkServerIdentity: (): undefined => undefined}
  const lost = (error: unknown): Error =>
    failure('LINK_LOST', `The agent on ${host} cannot be reached: ${messageOf(error)}.`)
  return {
    open: () =>
      new Promise<Channel>((resolve, reject) => {
        const call = request({host, port, agent: false, headers: {connection: 'Upgrade', upgrade: 'ptk-shell'}, ...tls})
        const timer = setTimeout(() => call.destroy(new Error('no answer')), timeoutMs)
        call.on('error', (error) => reject(lost(error))).on('close', () => clearTimeout(timer))
        call.on('upgrade', (_, socket) => {
          clearTimeout(timer)
          sockets.add(socket.setNoDelay(true).setKeepAlive(true, timeoutMs))
          const closed = new Promise<Error | undefined>((end) => {
            socket.on('error', (error) => end(lost(error))).on('close', () => end(undefined))
          })
          resolve({stdin: socket, stdout: socket, stderr: new PassThrough(), closed, abandon: () => socket.destroy()})
        })
        call.end()
      }),
    close: () => sockets.forEach((socket) => socket.destroy()),
  }
}
