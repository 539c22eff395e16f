import {spawn} from 'node:child_process'
import type {Channel, Transport} from './transport.js'

/** Only these pass on, so that a password in the environment never reaches a database server's. */
const INHERITED = ['PATH', 'HOME', 'USER', 'LOGNAME']

export function connectLocally(): Transport {
  const channels = new Set<Channel>()
  return {
    open(command: string): Promise<Channel> {
      const channel = start(command)
      channels.add(channel)
      void channel.closed.then(() => channels.delete(channel))
      return Promise.resolve(channel)
    },
    close(): void {
      for (const channel of channels) channel.abandon()
    },
  }
}

function start(command: string): Channel {
  const env = Object.fromEntries(INHERITED.map((name) => [name, process.env[name]]))
  // Detached, so that Ctrl-C lets a command finish, as it does over SSH.
  const child = spawn('/bin/sh', ['-c', command], {env, cwd: '/', detached: true})
  const streams = [child.stdin, child.stdout, child.stderr]
  for (const stream of streams) stream.on('error', () => undefined)
  return {
    stdin: child.stdin,
    stdout: child.stdout,
    stderr: child.stderr,
    closed: new Promise((resolve) => {
      child.on('error', resolve).on('close', () => resolve(undefined))
    }),
    abandon(): void {
      for (const stream of streams) stream.destroy()
      child.unref()
    },
  }
}
