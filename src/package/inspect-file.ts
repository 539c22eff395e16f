import {createHash} from 'node:crypto'
import {closeSync, openSync, rmSync, writeFileSync} from 'node:fs'
import {writeFile} from 'node:fs/promises'
import {ELF_MAGIC, readElf} from './elf.js'
import type {TarEntry} from './tar-reader.js'
import {decodeText} from './text.js'
import {isInBin, isSharedLibrary, type TreeFile} from './tree.js'
import type {Workspace} from './workspace.js'

/** What a scan learns besides names and ELF headers. There is only one pass, so it must be told beforehand. */
export interface Interests {
  /** Text to look for in the programs of `bin` directories. */
  marker: string
  wantsText(path: string): boolean
  wantsCopy(path: string): boolean
}

export const NO_INTERESTS: Interests = {marker: 'none', wantsText: () => false, wantsCopy: () => false}

const MAX_TEXT_BYTES = 64 * 1024
const MARKED_BYTES = 64

export async function inspectFile(entry: TarEntry, interests: Interests, workspace: Workspace): Promise<TreeFile> {
  const {path, size, content} = entry
  if (interests.wantsCopy(path)) return copy(content, workspace.newFile())
  if (interests.wantsText(path) && size <= MAX_TEXT_BYTES) return readText(content)
  if (isInBin(path)) return inspectBinary(content, workspace.newFile(), new MarkerSearch(interests.marker))
  return isSharedLibrary(path) ? inspectBinary(content, workspace.newFile()) : {}
}

async function copy(content: AsyncIterable<Buffer>, file: string): Promise<TreeFile> {
  const hash = createHash('sha256')
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of content) {
      hash.update(chunk)
      yield chunk
    }
  }
  await writeFile(file, hashed())
  return {copy: {file, sha256: hash.digest('hex')}}
}

async function readText(content: AsyncIterable<Buffer>): Promise<TreeFile> {
  const chunks: Buffer[] = []
  for await (const chunk of content) chunks.push(chunk)
  return {text: decodeText(Buffer.concat(chunks))}
}

/** ELF tables point backwards, so the file passes through a scratch file rather than through memory. */
async function inspectBinary(
  content: AsyncIterable<Buffer>,
  scratch: string,
  search?: MarkerSearch,
): Promise<TreeFile> {
  const fd = openSync(scratch, 'w+')
  try {
    let magic = Buffer.alloc(0)
    for await (const chunk of content) {
      magic = Buffer.concat([magic, chunk.subarray(0, ELF_MAGIC.length - magic.length)])
      if (!magic.equals(ELF_MAGIC.subarray(0, magic.length))) return {}
      writeFileSync(fd, chunk)
      search?.feed(chunk)
    }
    return {elf: readElf(fd) ?? undefined, marked: search?.result()}
  } finally {
    closeSync(fd)
    rmSync(scratch)
  }
}

/** Finds the C string that follows a marker, wherever the chunks happen to be cut. */
export class MarkerSearch {
  #tail: Buffer = Buffer.alloc(0)
  #found: Buffer | undefined

  constructor(private readonly marker: string) {}

  feed(chunk: Buffer): void {
    const {length} = this.marker
    if (this.#found) return this.#keep(this.#found, chunk)
    const seam = Buffer.concat([this.#tail, chunk.subarray(0, length - 1)])
    const inSeam = seam.indexOf(this.marker)
    const start = inSeam >= 0 ? inSeam - this.#tail.length : chunk.indexOf(this.marker)
    if (inSeam >= 0 || start >= 0) this.#keep(Buffer.alloc(0), chunk.subarray(start + length))
    else this.#tail = (chunk.length >= length ? chunk : seam).subarray(-length)
  }

  result(): string | undefined {
    return this.#found?.toString('latin1').split('\0')[0]
  }

  #keep(found: Buffer, more: Buffer): void {
    this.#found = Buffer.concat([found, more.subarray(0, MARKED_BYTES - found.length)])
  }
}
