import {createHash} from 'node:crypto'
import {readFile} from 'node:fs/promises'
import {basename} from 'node:path'
import {refusal, systemCode} from '../errors.js'
import {readChunks} from './compression.js'
import {decodeText, filledLines} from './text.js'

const DIGEST = /\b[0-9a-f]{64}\b/i

export interface Summed {
  path: string
  /** For messages. */
  name: string
  sha256: string
}

export async function digestOf(file: string, signal?: AbortSignal): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of readChunks(file)) {
    signal?.throwIfAborted()
    hash.update(chunk)
  }
  return hash.digest('hex')
}

/** Checks a file against the text of its checksum file. Published packages have parts with none, or an empty one. */
export function verifyChecksum({path, name, sha256}: Summed, checksumFile: string, text = ''): void {
  const lines = filledLines(text)
  if (lines.length === 0) return
  const expected = recordedDigest(lines, basename(path))
  if (expected === sha256) return
  const cause = expected ? `its checksum is ${sha256}, not ${expected}` : 'that file holds no SHA-256 checksum for it'
  throw refusal(
    'PACKAGE_CHECKSUM',
    `${name} does not match ${basename(checksumFile)}: ${cause}.`,
    'Download or copy the package and its checksum again.',
  )
}

/** The same for a checksum file on this machine, which need not exist. */
export async function verifyChecksumFile(file: Summed, checksumFile: string): Promise<void> {
  const bytes = await readFile(checksumFile).catch((error: unknown) => {
    if (systemCode(error) === 'ENOENT') return undefined
    throw error
  })
  verifyChecksum(file, checksumFile, bytes && decodeText(bytes))
}

/** A lone digest counts whatever name it carries, since downloads get renamed. In a list, the name picks the line. */
export function recordedDigest(lines: readonly string[], fileName: string): string | undefined {
  const sums = lines.filter((line) => DIGEST.test(line))
  const line = sums.length === 1 ? sums[0] : sums.find((sum) => sum.split(/[\s*/\\()]/).includes(fileName))
  return DIGEST.exec(line ?? '')?.[0].toLowerCase()
}
