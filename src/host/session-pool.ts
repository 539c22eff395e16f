import {noAnswer, type Session} from './session.js'

interface Waiter {
  resolve: (session: Session) => void
  reject: (error: unknown) => void
}

/** Hands each command a free shell: one that another command has finished with or a new one, whichever comes first. */
export class SessionPool {
  readonly #idle: Session[] = []
  readonly #waiters: Waiter[] = []
  #opening = 0

  constructor(
    private readonly address: string,
    private readonly open: () => Promise<Session>,
  ) {}

  async take(deadlineMs: number): Promise<Session> {
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) if (idle.isOpen) return idle
    let timer: NodeJS.Timeout | undefined
    try {
      return await new Promise((resolve, reject) => {
        const waiter = {resolve, reject}
        this.#waiters.push(waiter)
        timer = setTimeout(() => {
          this.#waiters.splice(this.#waiters.indexOf(waiter), 1)
          reject(noAnswer(this.address, deadlineMs))
        }, deadlineMs)
        if (this.#opening < this.#waiters.length) void this.#grow()
      })
    } finally {
      clearTimeout(timer)
    }
  }

  give(session: Session): void {
    if (!session.isOpen) return
    const waiter = this.#waiters.shift()
    if (waiter) waiter.resolve(session)
    else this.#idle.push(session)
  }

  async #grow(): Promise<void> {
    this.#opening++
    try {
      this.give(await this.open())
    } catch (error) {
      this.#waiters.shift()?.reject(error)
    } finally {
      this.#opening--
    }
  }
}
