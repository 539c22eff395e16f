import {mkdtempSync, rmSync} from 'node:fs'
import {rm} from 'node:fs/promises'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {systemCode} from '../errors.js'

const FATAL_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** Shared by all workspaces, so that one signal handler removes them all. */
const directories = new Set<string>()

/** A private temporary directory. It is made on first use and does not outlive the process. */
export class Workspace {
  #directory: string | undefined
  #files = 0

  get directory(): string {
    if (this.#directory === undefined) {
      this.#directory = mkdtempSync(join(tmpdir(), 'ptk-package-'))
      if (directories.size === 0) watchForEnd()
      directories.add(this.#directory)
    }
    return this.#directory
  }

  /** A path that is not in use yet. */
  newFile(): string {
    return join(this.directory, String(++this.#files))
  }

  async dispose(): Promise<void> {
    if (this.#directory === undefined) return
    await rm(this.#directory, {recursive: true, force: true})
    directories.delete(this.#directory)
    if (directories.size === 0) stopWatching()
  }
}

function watchForEnd(): void {
  process.on('exit', removeAll)
  for (const signal of FATAL_SIGNALS) process.prependOnceListener(signal, onSignal)
}

function stopWatching(): void {
  process.off('exit', removeAll)
  for (const signal of FATAL_SIGNALS) process.off(signal, onSignal)
}

function removeAll(): void {
  for (const directory of directories) rmSync(directory, {recursive: true, force: true})
}

/** An unhandled signal ends the process with no `exit` event. Another handler may still want the files. */
function onSignal(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) > 0) return
  removeAll()
  process.kill(process.pid, signal)
}

export function isOutOfSpace(error: unknown): boolean {
  return ['ENOSPC', 'EDQUOT'].includes(systemCode(error) ?? '')
}
