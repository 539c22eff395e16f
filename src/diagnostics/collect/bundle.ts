/** The files of an archive, while they are gathered. */
import {mkdir, readFile, writeFile} from 'node:fs/promises'
import {dirname, join} from 'node:path'
import {promisify} from 'node:util'
import {gzip} from 'node:zlib'
import {failure, PtkError} from '../../errors.js'
import {packDirectory} from '../../package/pack-directory.js'
import {isOutOfSpace, Workspace} from '../../package/workspace.js'
import {scrubText} from '../../state/scrub.js'

export class Bundle {
  readonly #files = new Map<string, Buffer>()
  /** What could not be gathered, and why. */
  readonly gaps: string[] = []

  /** The text must be free of secrets. */
  add(path: string, text: string): void {
    // The names of logs come from the hosts, and must stay inside the archive.
    const parts = path.split('/').map((part) => part.replace(/[^\w.+-]|^\.\.?$/g, '_').slice(-200))
    this.#files.set(parts.join('/'), Buffer.from(text.endsWith('\n') ? text : `${text}\n`))
  }

  async attempt<Result>(what: string, gather: () => Promise<Result>): Promise<Result | null> {
    try {
      return await gather()
    } catch (error) {
      if (!(error instanceof PtkError)) throw error
      this.gaps.push(`${what}: ${scrubText(error.message)}`)
      return null
    }
  }

  get paths(): string[] {
    return [...this.#files.keys()].sort()
  }

  get bytes(): number {
    return [...this.#files.values()].reduce((sum, {length}) => sum + length, 0)
  }

  /** A gzipped tar with everything under `top`. */
  async pack(top: string): Promise<Buffer> {
    const workspace = new Workspace()
    try {
      const root = workspace.newFile()
      for (const [path, content] of this.#files) {
        await mkdir(dirname(join(root, top, path)), {recursive: true})
        await writeFile(join(root, top, path), content)
      }
      return await promisify(gzip)(await readFile(await packDirectory(root, workspace)))
    } catch (error) {
      if (!isOutOfSpace(error)) throw error
      throw failure('LOCAL_WRITE_FAILED', 'The temporary directory is full.', 'Lower --max-size, or set TMPDIR.')
    } finally {
      await workspace.dispose()
    }
  }
}
