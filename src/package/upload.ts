import {createHash} from 'node:crypto'
import {Readable} from 'node:stream'
import {failure, messageOf} from '../errors.js'
import {type Script, shellProgram} from '../host/shell.js'
import {digestOf} from './checksum.js'
import {decompress} from './compression.js'
import type {Compression, Payload} from './types.js'
import unpackSource from './unpack.sh'

export interface UnpackOptions {
  payload: Payload
  /** Exists and is empty. A failure leaves it so, but a killed shell may not: rename it into place afterwards. */
  directory: string
  /** Runs as the database user under `set -e`, gives stdout, and throws with stderr on a non-zero exit. */
  run: (script: Script, options?: {input?: Readable; timeoutMs?: number}) => Promise<string>
  /** Which of gzip, bzip2, xz and zstd the host has. */
  decompressors: readonly string[]
  onProgress: (sentBytes: number, totalBytes: number) => void
}

const STAGE = '.ptk-upload'
/** The script does not spell this out, so an error that quotes the script is not taken for it. */
const DAMAGED = `${STAGE}-damaged`
const DIGEST_LENGTH = 64
/** GNU tar reports a short write without its cause. */
const OUT_OF_SPACE = /No space left on device|quota exceeded|Wrote only \d+ of \d+ bytes/i
/** The deadline grows with the package, so that a slow link that many uploads share is not cut off. */
const BASE_TIMEOUT_MS = 120_000
const SLOWEST_BYTES_PER_MS = 200

const TAR_FLAGS: Record<Compression, string[]> = {
  none: [],
  gzip: ['-z'],
  bzip2: ['-j'],
  xz: ['-J'],
  // `--zstd` needs tar 1.31.
  zstd: ['--use-compress-program=zstd'],
}

/** The most that the directory holds at one time: the archive and its files, which are rounded up to disk blocks. */
export function bytesNeeded(payload: Payload, decompressors: readonly string[]): number {
  return asSent(payload, decompressors).bytes + Math.ceil(payload.unpackedBytes * 1.1)
}

/** Uploads, verifies and unpacks in one command. */
export async function unpackOnHost(options: UnpackOptions): Promise<void> {
  const {payload, directory, run, decompressors} = options
  const sent = asSent(payload, decompressors)
  let readError: unknown
  // A local error only ends the input early, which the host takes for damage and cleans up after.
  async function* endingOnError(): AsyncGenerator<Buffer> {
    try {
      yield* archiveThenDigest(options, sent)
    } catch (error) {
      // A stream that the link destroys throws its reason in here.
      if (!input.destroyed) readError = error
    }
  }
  const input = Readable.from(endingOnError(), {objectMode: false})
  const timeoutMs = BASE_TIMEOUT_MS + Math.ceil(sent.bytes / SLOWEST_BYTES_PER_MS)
  try {
    await run(unpackScript(directory, sent), {input, timeoutMs})
  } catch (error) {
    throw explain(error, readError, options)
  } finally {
    input.destroy()
  }
}

type Sent = Pick<Payload, 'compression' | 'bytes'>

function asSent(payload: Payload, decompressors: readonly string[]): Sent {
  return decompressors.includes(payload.compression) ? payload : {compression: 'none', bytes: payload.unpackedBytes}
}

/** The digest follows the archive, because that of a decompressed one is known only at its end. */
async function* archiveThenDigest({payload, onProgress}: UnpackOptions, sent: Sent): AsyncGenerator<Buffer> {
  const undo = sent.compression === payload.compression ? 'none' : payload.compression
  const plainHash = undo === 'none' ? undefined : createHash('sha256')
  let sentBytes = 0
  for await (const chunk of decompress(payload.file, undo, payload.file)) {
    plainHash?.update(chunk)
    yield chunk
    sentBytes += chunk.length
    onProgress(sentBytes, sent.bytes)
  }
  // The host compares an archive that is sent as it is with what was checked. For the others, that is done here.
  if (sentBytes !== sent.bytes || (plainHash && (await digestOf(payload.file)) !== payload.sha256)) {
    throw new Error(`${payload.file} has changed since it was checked`)
  }
  yield Buffer.from(plainHash?.digest('hex') ?? payload.sha256)
}

function unpackScript(directory: string, {compression, bytes}: Sent): Script {
  return shellProgram(unpackSource, {
    directory,
    stage: STAGE,
    archive_bytes: bytes,
    digest_length: DIGEST_LENGTH,
    with_compression: TAR_FLAGS[compression],
  })
}

function explain(error: unknown, readError: unknown, {payload, directory, decompressors}: UnpackOptions): unknown {
  const message = messageOf(error)
  const again = 'Run the command again.'
  if (OUT_OF_SPACE.test(message)) {
    const megabytes = Math.ceil(bytesNeeded(payload, decompressors) / 2 ** 20)
    // Tar repeats itself for every file that is left.
    const detail = message.split('\n').slice(0, 3).join('\n')
    return failure(
      'DISK_FULL',
      `The disk is full: no space is left for the package in ${directory}.\n${detail}`,
      `Make room for ${megabytes} MB there and run the command again.`,
    )
  }
  if (!message.includes(DAMAGED)) return error
  if (readError) return failure('PACKAGE_UNREADABLE', `Cannot read the package: ${messageOf(readError)}`, again)
  return failure('UPLOAD_DAMAGED', message.replace(DAMAGED, 'the package arrived with another SHA-256 checksum'), again)
}
