import {posix} from 'node:path'
import {refusal, usageError} from '../../errors.js'
import {digestOf, recordedDigest} from '../../package/checksum.js'
import {decompress, detectCompression} from '../../package/compression.js'
import {TarReader} from '../../package/tar-reader.js'
import {decodeText, filledLines} from '../../package/text.js'

const MAX_CHECKSUM_BYTES = 64 * 1024
const CHECKSUM_TIMEOUT_MS = 30_000

export function parseDigest(text: string | undefined): string | undefined {
  if (text === undefined || /^[\da-f]{64}$/i.test(text.trim())) return text?.trim().toLowerCase()
  throw usageError('BAD_USAGE', '--sha256 takes 64 hexadecimal digits.', 'Give what `sha256sum` prints first.')
}

/** Gives the file's checksum. The archive is read to its end, which shows most damage where none is published. */
export async function verifyArchive(file: string, name: string, expected: string | undefined): Promise<string> {
  const sha256 = await digestOf(file)
  if (expected !== undefined && expected !== sha256) {
    const message = `The checksum of ${name} is ${sha256}, not ${expected}.`
    throw refusal(
      'PACKAGE_CHECKSUM',
      message,
      'Get it again. If that does not help, check where the checksum came from.',
    )
  }
  const entries = new TarReader(decompress(file, await detectCompression(file), name), name).entries()
  while (!(await entries.next()).done);
  return sha256
}

/** What `URL.sha256` says, if the server has such a file. */
export async function publishedDigest(url: URL): Promise<string | undefined> {
  const beside = new URL(url)
  beside.pathname += '.sha256'
  const {get} = await import('../../package/http-get.js')
  let bytes = Buffer.alloc(0)
  try {
    const response = await get(beside, AbortSignal.timeout(CHECKSUM_TIMEOUT_MS))
    // Some servers answer any address with a page.
    if (response.statusCode !== 200 || response.headers['content-type']?.includes('html'))
      return void response.body.destroy()
    for await (const chunk of response.body as AsyncIterable<Buffer>) {
      bytes = Buffer.concat([bytes, chunk])
      if (bytes.length > MAX_CHECKSUM_BYTES) return undefined
    }
  } catch {
    return undefined
  }
  return recordedDigest(filledLines(decodeText(bytes)), posix.basename(url.pathname))
}
