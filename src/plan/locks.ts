/** The locks of one operation. They are on the hosts, and end with this process. */
import {randomBytes} from 'node:crypto'
import {hostname, userInfo} from 'node:os'
import {nowText} from '../clock.js'
import {EXIT, PtkError} from '../errors.js'
import type {LockOwner} from '../host/lock.js'
import type {Site} from '../host/site.js'
import {log} from '../state/log.js'
import {allSettled} from './all-settled.js'

export class Locks {
  readonly #sites = new Set<Site>()
  readonly #owner: LockOwner

  constructor(
    operation: string,
    private readonly notify: (message: string) => void,
  ) {
    this.#owner = ownerFor(operation)
  }

  /** One site goes first, so that of two operations one gets all of them rather than each a part. */
  async take(sites: readonly Site[]): Promise<void> {
    const rest = [...sites]
    for (let first = rest.shift(); first; first = rest.shift()) {
      await this.#lock(first)
      if (first.isLocked) break
    }
    await allSettled(rest.map((site) => this.#lock(site)))
  }

  async release(): Promise<void> {
    await Promise.all([...this.#sites].map((site) => site.unlock()))
  }

  async #lock(site: Site): Promise<void> {
    this.#sites.add(site)
    try {
      await site.lock(this.#owner, this.notify)
    } catch (error) {
      // A host that cannot be reached stays unlocked, so nothing can change it. The plan decides if that will do.
      if (!(error instanceof PtkError) || error.exitCode === EXIT.locked || error.code === 'LOCK_FAILED') throw error
    }
  }
}

/** For a step that changes a site which the rest of its operation can do without. */
export async function holding<Result>(site: Site, purpose: string, use: () => Promise<Result>): Promise<Result> {
  await site.claim()
  await site.lock(ownerFor(purpose), log)
  try {
    return await use()
  } finally {
    await site.unlock()
  }
}

function ownerFor(operation: string): LockOwner {
  const who = `${process.env.SUDO_USER ?? userInfo().username}@${hostname()} (pid ${process.pid})`
  return {description: `${operation} by ${who}, since ${nowText()}`, token: randomBytes(12).toString('hex')}
}
