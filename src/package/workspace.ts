import {mkdtempSync, rmSync} from 'node:fs'
import {rm} from 'node:fs/promises'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {systemCode} from '../errors.js'

const FATAL_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** A private temporary directory. It is made on first use and does not outlive the process. */
export class Workspace {
  #directory: string | undefined
  #files = 0

  get directory(): string {
    if (this.#directory === undefined) {
      this.#directory = mkdtempSync(join(tmpdir(), 'ptk-package-'))
      process.on('exit', this.#removeNow)
      for (const signal of FATAL_SIGNALS) process.prependOnceListener(signal, this.#onSignal)
    }
    return this.#directory
  }

  /** A path that is not in use yet. */
  newFile(): string {
    return join(this.directory, String(++this.#files))
  }

  async dispose(): Promise<void> {
    if (this.#directory !== undefined) await rm(this.#directory, {recursive: true, force: true})
    process.off('exit', this.#removeNow)
    for (const signal of FATAL_SIGNALS) process.off(signal, this.#onSignal)
  }

  readonly #removeNow = (): void => {
    if (this.#directory !== undefined) rmSync(this.#directory, {recursive: true, force: true})
  }

  /** An unhandled signal ends the process with no `exit` event. Another handler may still want the files. */
  readonly #onSignal = (signal: NodeJS.Signals): void => {
    if (process.listenerCount(signal) > 0) return
    this.#removeNow()
    process.kill(process.pid, signal)
  }
}

export function isOutOfSpace(error: unknown): boolean {
  return ['ENOSPC', 'EDQUOT'].includes(systemCode(error) ?? '')
}
