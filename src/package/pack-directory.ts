import {createWriteStream, lstatSync, readdirSync, readFileSync, readlinkSync, realpathSync} from 'node:fs'
import {join} from 'node:path'
import {pipeline} from 'node:stream/promises'
import {refusal} from '../errors.js'
import {CHUNK_BYTES, readChunks} from './compression.js'
import {BLOCK, checksumOf, padded} from './tar-reader.js'
import type {Workspace} from './workspace.js'

/** Any fixed time would do, but tar warns about zero. */
const MODIFIED = Date.UTC(2000, 0) / 1000
const NAME_BYTES = 100
const TYPE = {file: '0', symlink: '2', directory: '5', longTarget: 'K', longPath: 'L'} as const

/** Packs a directory into a tar whose bytes depend on content alone: not on times, owners, umask or listing order. */
export async function packDirectory(directory: string, workspace: Workspace): Promise<string> {
  const file = workspace.newFile()
  const ownFiles = realpathSync(workspace.directory)
  async function* archive(): AsyncGenerator<Buffer> {
    yield* packChildren(realpathSync(directory), '', ownFiles)
    yield Buffer.alloc(2 * BLOCK)
  }
  await pipeline(archive, createWriteStream(file, {highWaterMark: 4 * CHUNK_BYTES}))
  return file
}

async function* packChildren(directory: string, prefix: string, ownFiles: string): AsyncGenerator<Buffer> {
  for (const name of readdirSync(directory).sort()) {
    const source = join(directory, name)
    const path = prefix + name
    const stats = lstatSync(source)
    if (stats.isSymbolicLink()) {
      yield headers(TYPE.symlink, path, 0o777, 0, readlinkSync(source))
    } else if (stats.isFile()) {
      yield headers(TYPE.file, path, stats.mode & 0o100 ? 0o755 : 0o644, stats.size)
      yield* packContent(source, stats.size)
    } else if (stats.isDirectory() && source !== ownFiles) {
      yield headers(TYPE.directory, `${path}/`, 0o755, 0)
      yield* packChildren(source, `${path}/`, ownFiles)
    }
  }
}

async function* packContent(source: string, size: number): AsyncGenerator<Buffer> {
  let read = 0
  // Most files are small, and a stream for each takes several times as long.
  for await (const chunk of size <= CHUNK_BYTES ? [readFileSync(source)] : readChunks(source)) {
    read += chunk.length
    yield chunk
  }
  if (read !== size) throw refusal('PACKAGE_CHANGED', `${source} changed while it was read.`, 'Run the command again.')
  yield Buffer.alloc(padded(size) - size)
}

function headers(type: string, path: string, mode: number, size: number, target = ''): Buffer {
  return Buffer.concat([
    ...longName(TYPE.longTarget, target),
    ...longName(TYPE.longPath, path),
    header(type, path, mode, size, target),
  ])
}

function longName(type: string, name: string): Buffer[] {
  const size = Buffer.byteLength(name) + 1
  if (size <= NAME_BYTES) return []
  const data = Buffer.alloc(padded(size))
  data.write(name)
  return [header(type, '././@LongLink', 0o644, size, ''), data]
}

function header(type: string, path: string, mode: number, size: number, target: string): Buffer {
  const block = Buffer.alloc(BLOCK)
  const writeOctal = (value: number, offset: number, digits: number): number =>
    block.write(value.toString(8).padStart(digits, '0'), offset)
  block.write(path, 0, NAME_BYTES)
  writeOctal(mode, 100, 7)
  writeOctal(0, 108, 7)
  writeOctal(0, 116, 7)
  writeOctal(size, 124, 11)
  writeOctal(MODIFIED, 136, 11)
  block.write(type, 156)
  block.write(target, 157, NAME_BYTES)
  block.write('ustar  ', 257)
  writeOctal(checksumOf(block), 148, 7)
  return block
}
