import {hostname} from 'node:os'
import type {Host} from './host.js'
import {connectLocally} from './local.js'
import {ShellHost} from './shell-host.js'

const TIMEOUT_MS = 60_000

/** The control machine as a host, for a command that names no cluster. It never asks sudo. */
export async function onThisMachine<Result>(use: (host: Host) => Promise<Result>): Promise<Result> {
  const host = new ShellHost(
    hostname(),
    () => Promise.resolve({transport: connectLocally(), trySudo: false}),
    TIMEOUT_MS,
  )
  try {
    return await use(host)
  } finally {
    host.close()
  }
}
