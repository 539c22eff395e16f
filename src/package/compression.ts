import {spawn} from 'node:child_process'
import {createReadStream} from 'node:fs'
import {open} from 'node:fs/promises'
import {pipeline} from 'node:stream'
import {createGunzip} from 'node:zlib'
import {messageOf, refusal, systemCode} from '../errors.js'
import {corrupt} from './refusals.js'
import type {Compression} from './types.js'

/** Each is also the name of the program that undoes it. */
export type Decompressor = Exclude<Compression, 'none'>

/** Large, because each chunk costs a trip through the thread pool. */
export const CHUNK_BYTES = 512 * 1024

const SIGNATURES: readonly [Decompressor, RegExp][] = [
  ['gzip', /^1f8b/],
  ['bzip2', /^425a683[1-9]/],
  ['xz', /^fd377a585a00/],
  // The second form is the skippable frame with which pzstd begins.
  ['zstd', /^(28b52ffd|5.2a4d18)/],
]

export async function detectCompression(file: string): Promise<Compression> {
  const handle = await open(file)
  try {
    const {buffer} = await handle.read(Buffer.alloc(6), 0, 6, 0)
    return SIGNATURES.find(([, signature]) => signature.test(buffer.toString('hex')))?.[0] ?? 'none'
  } finally {
    await handle.close()
  }
}

export function readChunks(file: string): AsyncIterable<Buffer> {
  return createReadStream(file, {highWaterMark: CHUNK_BYTES})
}

/** The plain content of a file. Damage may only show at the end, so read all of it. `name` is for messages. */
export async function* decompress(file: string, compression: Compression, name: string): AsyncGenerator<Buffer> {
  if (compression === 'none') yield* readChunks(file)
  else if (compression === 'gzip') yield* gunzip(file, name)
  else yield* runDecompressor(file, compression, name)
}

async function* gunzip(file: string, name: string): AsyncGenerator<Buffer> {
  // The read-ahead lets zlib work on its own thread while this one parses.
  const options = {chunkSize: CHUNK_BYTES, readableHighWaterMark: 2 * CHUNK_BYTES}
  try {
    // An error of either stream reaches the reader, so the callback has nothing to do.
    yield* pipeline(readChunks(file), createGunzip(options), () => {}) as AsyncIterable<Buffer>
  } catch (error) {
    throw systemCode(error)?.startsWith('Z_') ? corrupt(name, `gzip: ${messageOf(error)}`) : error
  }
}

async function* runDecompressor(file: string, program: Decompressor, name: string): AsyncGenerator<Buffer> {
  const input = await open(file)
  const child = spawn(program, ['-dc'], {stdio: [input.fd, 'pipe', 'pipe'], env: {...process.env, LC_ALL: 'C'}})
  let stderr = ''
  child.stderr?.on('data', (chunk: Buffer) => (stderr += chunk.toString()))
  const ended = new Promise<Error | number | null>((resolve) => child.on('error', resolve).on('close', resolve))
  try {
    yield* child.stdout as AsyncIterable<Buffer>
    const outcome = await ended
    if (outcome instanceof Error) {
      throw refusal(
        'DECOMPRESSOR_MISSING',
        `${name} is compressed with ${program}, which cannot be run on this machine (${messageOf(outcome)}).`,
        `Install ${program} here, or give the package as a .tar.gz.`,
      )
    }
    if (outcome !== 0) throw corrupt(name, `${program}: ${causeIn(stderr, program)}`)
  } finally {
    child.kill()
    await input.close()
  }
}

/** The first line, without the program's name and its way of saying "standard input". */
function causeIn(stderr: string, program: Decompressor): string {
  const [line = ''] = stderr.trim().split('\n')
  return line.replace(new RegExp(`^(.*stdin|${program})\\W*`), '').replace(/[ ,.;]+$/, '') || 'it failed'
}
