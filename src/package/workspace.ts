import {mkdtempSync, rmSync} from 'node:fs'
import {rm} from 'node:fs/promises'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {systemCode} from '../errors.js'
import {currentScope} from '../scope.js'

const WHOLE = {recursive: true, force: true}

/** A private temporary directory. It is made on first use and does not outlive the call, even one that is cancelled. */
export class Workspace {
  #directory: string | undefined
  #files = 0

  get directory(): string {
    if (this.#directory === undefined) {
      const directory = mkdtempSync(join(tmpdir(), 'ptk-package-'))
      currentScope()?.atEnd(() => rmSync(directory, WHOLE))
      this.#directory = directory
    }
    return this.#directory
  }

  /** A path that is not in use yet. */
  newFile(): string {
    return join(this.directory, String(++this.#files))
  }

  async dispose(): Promise<void> {
    if (this.#directory !== undefined) await rm(this.#directory, WHOLE)
  }
}

export function isOutOfSpace(error: unknown): boolean {
  return ['ENOSPC', 'EDQUOT'].includes(systemCode(error) ?? '')
}
