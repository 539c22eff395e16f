/** What belongs to one call of the library, so that two calls in one process share nothing. */
import {AsyncLocalStorage} from 'node:async_hooks'

const scopes = new AsyncLocalStorage<Scope>()

export interface ScopeOptions {
  /** In place of `PTK_HOME`. */
  home?: string
  signal?: AbortSignal
}

export class Scope {
  /** A scope inside another shares these, so that a front end can mask what its calls have learnt. */
  readonly secrets: Set<string>
  readonly #values = new Map<() => unknown, unknown>()
  readonly #cleanUps = new Set<() => void>()

  constructor(readonly options: ScopeOptions = {}) {
    this.secrets = currentScope()?.secrets ?? new Set()
  }

  /** All that `work` starts belongs to this scope, however late it runs. */
  run<Result>(work: () => Result): Result {
    return scopes.run(this, work)
  }

  valueFrom<Value>(make: () => Value): Value {
    if (!this.#values.has(make)) this.#values.set(make, make())
    return this.#values.get(make) as Value
  }

  /** `cleanUp` may run more than once. It cannot wait, since a process that is interrupted exits at once. */
  atEnd(cleanUp: () => void): void {
    this.#cleanUps.add(cleanUp)
  }

  end(): void {
    for (const cleanUp of this.#cleanUps) cleanUp()
  }
}

export function currentScope(): Scope | undefined {
  return scopes.getStore()
}

/** In place of a variable of a module. Outside a scope nothing is kept. */
export function perScope<Value>(make: () => Value): () => Value {
  return () => {
    const scope = currentScope()
    return scope ? scope.valueFrom(make) : make()
  }
}

/** For long work on this machine, such as a download. Work on a host ends with its connection. */
export function scopeSignal(): AbortSignal | undefined {
  return currentScope()?.options.signal
}
