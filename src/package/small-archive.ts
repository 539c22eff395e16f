import {stat} from 'node:fs/promises'
import {buffer} from 'node:stream/consumers'
import {type PtkError, refusal, usageError} from '../errors.js'
import {decompress, detectCompression} from './compression.js'
import {sizeText} from '../text.js'
import {TarReader} from './tar-reader.js'

/** Reads an archive of plain files into memory, by path. No path leads out of it. `reject` words what is wrong. */
export async function readSmallArchive(
  file: string,
  name: string,
  maxBytes: number,
  reject: (cause: string) => PtkError,
): Promise<Map<string, Buffer>> {
  if (!(await stat(file).catch(() => null))?.isFile()) throw usageError('BAD_USAGE', `${name} is not a file.`)
  async function* limited(): AsyncGenerator<Buffer> {
    let bytes = 0
    for await (const chunk of decompress(file, await detectCompression(file), name)) {
      if ((bytes += chunk.length) > maxBytes) throw reject(`it holds more than ${sizeText(maxBytes)}`)
      yield chunk
    }
  }
  const files = new Map<string, Buffer>()
  try {
    for await (const {path, kind, content} of new TarReader(limited(), name).entries()) {
      if (kind === 'directory') continue
      if (kind !== 'file' || /^\/|(^|\/)\.\.(\/|$)/.test(path))
        throw reject(`its member ${JSON.stringify(path)} is not a plain file inside it`)
      files.set(path.replace(/^\.\//, ''), await buffer(content))
    }
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error
    throw refusal('PACKAGE_UNREADABLE', `Cannot read ${name}: ${error.message}.`, 'Check that you may read it.')
  }
  return files
}
