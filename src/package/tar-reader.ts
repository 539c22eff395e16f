import {corrupt, notAnArchive} from './refusals.js'

export const BLOCK = 512
const MAX_EXTENSION_BYTES = 1024 * 1024

export interface TarEntry {
  path: string
  kind: 'file' | 'directory' | 'symlink' | 'hardlink' | 'special'
  /** Where a link points. */
  target: string
  size: number
  /** Valid until the next entry is asked for. What is left unread is skipped. */
  content: AsyncIterable<Buffer>
}

const KINDS: Record<string, TarEntry['kind']> = {
  '\0': 'file',
  '0': 'file',
  '1': 'hardlink',
  '2': 'symlink',
  '5': 'directory',
  '7': 'file',
  S: 'file',
}

/** Reads ustar, pax and GNU archives, one chunk at a time. Unlike tar-stream, it notices a cut between members. */
export class TarReader {
  /** Once the entries are exhausted, the length of the whole stream. */
  position = 0
  #pending: Buffer = Buffer.alloc(0)

  constructor(
    private readonly chunks: AsyncGenerator<Buffer>,
    private readonly name: string,
  ) {}

  async *entries(): AsyncGenerator<TarEntry> {
    try {
      let overrides = new Map<string, string>()
      for (let header = await this.#header(); header; header = await this.#header()) {
        const type = header.toString('latin1', 156, 157)
        if ('xgLKV'.includes(type)) {
          await this.#readExtension(type, numberAt(header, 124, 12), overrides)
          continue
        }
        if (type === 'S') await this.#skipSparseMap(header)
        const kind = KINDS[type] ?? 'special'
        const size = kind === 'directory' ? 0 : Number(overrides.get('size') ?? numberAt(header, 124, 12))
        if (!Number.isSafeInteger(size) || size < 0) throw corrupt(this.name, 'a member has no valid size')
        const end = this.position + size
        const path = overrides.get('GNU.sparse.name') ?? overrides.get('path') ?? pathOf(header)
        const target = overrides.get('linkpath') ?? textAt(header, 157, 100)
        // Tar would read such content as further members, which this scan would then have missed.
        if (size > 0 && (kind === 'symlink' || kind === 'hardlink' || path.endsWith('/'))) {
          throw corrupt(this.name, `${path} is not a file but has content`)
        }
        yield {path, kind, target, size, content: this.#until(end)}
        await this.#skipTo(padded(end))
        overrides = new Map()
      }
      await this.#readPadding()
    } finally {
      await this.chunks.return(undefined)
    }
  }

  /** The next header, or null at the end marker. */
  async #header(): Promise<Buffer | null> {
    const start = this.position
    const header = await this.#read(BLOCK)
    if (header.length === BLOCK && numberAt(header, 148, 8) === checksumOf(header)) return header
    if (start === 0) throw notAnArchive(this.name)
    if (header.length < BLOCK) throw this.#endsEarly()
    if (header.every((byte) => byte === 0)) return null
    throw corrupt(this.name, `the tar header at byte ${start} is damaged`)
  }

  /** The compression's own checksum comes last. A header that was wiped looks like the end, but data follows it. */
  async #readPadding(): Promise<void> {
    const marker = this.position - BLOCK
    for (let piece = await this.#take(Infinity); piece; piece = await this.#take(Infinity)) {
      if (piece.some(Boolean)) throw corrupt(this.name, `data follows the end of the tar archive at byte ${marker}`)
    }
  }

  /** Long names and large sizes come in a member of their own, before the one that they describe. */
  async #readExtension(type: string, size: number, overrides: Map<string, string>): Promise<void> {
    if (!(size <= MAX_EXTENSION_BYTES)) throw corrupt(this.name, 'an extended tar header is too large')
    const data = (await this.#read(padded(size))).subarray(0, size)
    if (data.length < size) throw this.#endsEarly()
    if (type === 'L' || type === 'K') overrides.set(type === 'L' ? 'path' : 'linkpath', textAt(data, 0, size))
    if (type !== 'x' && type !== 'g') return
    for (let offset = 0; offset < size;) {
      const length = Number.parseInt(data.toString('latin1', offset, offset + 20), 10)
      const [, key, value] = /^\d+ ([^=]+)=(.*)\n$/s.exec(data.toString('utf8', offset, offset + length)) ?? []
      if (key === undefined || value === undefined) throw corrupt(this.name, 'an extended tar header is damaged')
      if (type === 'x') overrides.set(key, value)
      else if (/^(path|linkpath|size)$/.test(key)) throw corrupt(this.name, `a global tar header sets every ${key}`)
      offset += length
    }
  }

  async #skipSparseMap(header: Buffer): Promise<void> {
    let continues = header[482]
    while (continues) continues = (await this.#read(BLOCK))[504]
  }

  async *#until(end: number): AsyncGenerator<Buffer> {
    while (this.position < end) {
      const piece = await this.#take(end - this.position)
      if (!piece) throw this.#endsEarly()
      yield piece
    }
  }

  async #skipTo(end: number): Promise<void> {
    while (this.position < end) if (!(await this.#take(end - this.position))) throw this.#endsEarly()
  }

  /** Shorter than asked only at the end of the stream. */
  async #read(length: number): Promise<Buffer> {
    const end = this.position + length
    const pieces: Buffer[] = []
    while (this.position < end) {
      const piece = await this.#take(end - this.position)
      if (!piece) break
      pieces.push(piece)
    }
    return Buffer.concat(pieces)
  }

  async #take(limit: number): Promise<Buffer | null> {
    if (this.#pending.length === 0) {
      const next = await this.chunks.next()
      if (next.done) return null
      this.#pending = next.value
    }
    const piece = this.#pending.subarray(0, Math.min(limit, this.#pending.length))
    this.#pending = this.#pending.subarray(piece.length)
    this.position += piece.length
    return piece
  }

  #endsEarly(): Error {
    return corrupt(this.name, 'the tar archive ends early')
  }
}

export function padded(size: number): number {
  return Math.ceil(size / BLOCK) * BLOCK
}

/** The sum of a header's bytes, with the checksum field itself counted as spaces. */
export function checksumOf(header: Buffer): number {
  let sum = 0
  for (let index = 0; index < BLOCK; index++) sum += index >= 148 && index < 156 ? 0x20 : (header[index] ?? 0)
  return sum
}

function pathOf(header: Buffer): string {
  // GNU's format keeps other things where ustar has the prefix.
  const prefix = header.toString('latin1', 257, 263) === 'ustar\0' ? textAt(header, 345, 155) : ''
  return (prefix && `${prefix}/`) + textAt(header, 0, 100)
}

function textAt(block: Buffer, offset: number, length: number): string {
  const field = block.subarray(offset, offset + length)
  const end = field.indexOf(0)
  return field.toString('utf8', 0, end < 0 ? length : end)
}

/** Octal, or base 256 where the first byte says so. */
function numberAt(header: Buffer, offset: number, length: number): number {
  if (header[offset] !== 0x80) return Number.parseInt(textAt(header, offset, length), 8) || 0
  return header.subarray(offset + 1, offset + length).reduce((value, byte) => value * 256 + byte, 0)
}
