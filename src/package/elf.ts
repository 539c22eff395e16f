import {readSync} from 'node:fs'

/** What the dynamic loader reads from a program or a shared library. */
export interface Elf {
  /** As `uname -m` prints it. */
  cpu: string
  needed: string[]
  /** DT_RPATH: searched before the library path, also for what this file's libraries need. */
  rpath: string[]
  /** DT_RUNPATH: searched after the library path, for this file alone. */
  runpath: string[]
  /** Such as `2.34`. */
  glibcVersions: string[]
}

export const ELF_MAGIC = Buffer.from('\x7fELF', 'latin1')

const PT = {load: 1, dynamic: 2} as const
const DT = {end: 0, needed: 1, strtab: 5, rpath: 15, runpath: 29, verneed: 0x6ffffffe} as const
/** Far above any real file, and low enough that a damaged one costs nothing. */
const MAX_ENTRIES = 1024
const MAX_STRING_BYTES = 16 * 1024
const WINDOW_BYTES = 2 * MAX_STRING_BYTES

interface Segment {
  type: number
  offset: number
  address: number
  size: number
}

class DamagedElf extends Error {}

/** Reads an ELF file of either width and byte order through a descriptor. Null if its tables are damaged. */
export function readElf(fd: number): Elf | null {
  try {
    return describe(new ElfFile(fd))
  } catch (error) {
    if (error instanceof DamagedElf) return null
    throw error
  }
}

function describe(file: ElfFile): Elf {
  const segments = file.segments()
  const dynamic = segments.find((segment) => segment.type === PT.dynamic)
  const entries = dynamic ? file.dynamicEntries(dynamic) : []
  const valuesOf = (wanted: number): number[] => entries.filter(([tag]) => tag === wanted).map(([, value]) => value)
  const offsetOf = (address = -1): number => {
    const segment = segments.find(
      (it) => it.type === PT.load && address >= it.address && address < it.address + it.size,
    )
    if (!segment) throw new DamagedElf()
    return address - segment.address + segment.offset
  }
  const stringAt = (index: number): string => file.string(offsetOf(valuesOf(DT.strtab)[0]) + index)
  const directoriesOf = (tag: number): string[] => valuesOf(tag).flatMap((index) => stringAt(index).split(':'))
  const versions = valuesOf(DT.verneed).flatMap((address) => file.neededVersions(offsetOf(address)).map(stringAt))
  const runpath = directoriesOf(DT.runpath)
  return {
    cpu: file.cpu(),
    needed: valuesOf(DT.needed).map(stringAt),
    rpath: runpath.length > 0 ? [] : directoriesOf(DT.rpath),
    runpath,
    glibcVersions: versions.flatMap((version) => /^GLIBC_(\d[\d.]*)$/.exec(version)?.[1] ?? []),
  }
}

class ElfFile {
  readonly #word: 4 | 8
  readonly #littleEndian: boolean
  /** The last read. Neighbouring fields come from it, which saves thousands of system calls. */
  #window = {start: -Infinity, bytes: Buffer.alloc(0)}

  constructor(private readonly fd: number) {
    const identity = this.#bytes(0, 6)
    this.#word = identity[4] === 2 ? 8 : 4
    this.#littleEndian = identity[5] === 1
  }

  cpu(): string {
    const machine = this.#number(18, 2)
    const wide = this.#word === 8
    const names: Record<number, string> = {
      3: 'i686',
      8: wide ? 'mips64' : 'mips',
      20: 'ppc',
      21: this.#littleEndian ? 'ppc64le' : 'ppc64',
      22: wide ? 's390x' : 's390',
      40: 'armv7l',
      62: 'x86_64',
      183: 'aarch64',
      243: wide ? 'riscv64' : 'riscv32',
      258: 'loongarch64',
      0x9916: 'sw_64',
    }
    return names[machine] ?? `ELF machine ${machine}`
  }

  segments(): Segment[] {
    const word = this.#word
    const table = this.#number(24 + word, word)
    const entryBytes = this.#number(30 + 3 * word, 2)
    const count = Math.min(this.#number(32 + 3 * word, 2), MAX_ENTRIES)
    return Array.from({length: count}, (_, index) => {
      const entry = table + index * entryBytes
      return {
        type: this.#number(entry, 4),
        offset: this.#number(entry + word, word),
        address: this.#number(entry + 2 * word, word),
        size: this.#number(entry + 4 * word, word),
      }
    })
  }

  dynamicEntries({offset, size}: Segment): [tag: number, value: number][] {
    const word = this.#word
    const entries: [number, number][] = []
    for (let entry = offset; entry < offset + size && entries.length < MAX_ENTRIES; entry += 2 * word) {
      const tag = this.#number(entry, word)
      if (tag === DT.end) break
      entries.push([tag, this.#number(entry + word, word)])
    }
    return entries
  }

  /** String indexes of the needed symbol versions, which are a list of libraries with a list of versions each. */
  neededVersions(offset: number): number[] {
    const names: number[] = []
    for (const library of this.#chain(offset)) {
      for (const version of this.#chain(library + this.#number(library + 8, 4))) {
        if (names.push(this.#number(version + 8, 4)) > MAX_ENTRIES) throw new DamagedElf()
      }
    }
    return names
  }

  string(offset: number): string {
    const bytes = this.#bytes(offset, MAX_STRING_BYTES)
    const end = bytes.indexOf(0)
    if (end < 0) throw new DamagedElf()
    return bytes.toString('utf8', 0, end)
  }

  /** Both kinds of version record end with the distance to the next one. */
  *#chain(first: number): Generator<number> {
    for (let record = first, step = -1; step !== 0; record += step) {
      yield record
      step = this.#number(record + 12, 4)
    }
  }

  #number(offset: number, width: 2 | 4 | 8): number {
    const bytes = this.#bytes(offset, width)
    if (bytes.length < width) throw new DamagedElf()
    const append = (value: number, byte: number): number => value * 256 + byte
    return this.#littleEndian ? bytes.reduceRight(append, 0) : bytes.reduce(append, 0)
  }

  #bytes(offset: number, limit: number): Buffer {
    if (!Number.isSafeInteger(offset + limit)) throw new DamagedElf()
    if (offset < this.#window.start || offset + limit > this.#window.start + WINDOW_BYTES) {
      const buffer = Buffer.allocUnsafe(WINDOW_BYTES)
      this.#window = {start: offset, bytes: buffer.subarray(0, readSync(this.fd, buffer, 0, WINDOW_BYTES, offset))}
    }
    return this.#window.bytes.subarray(offset - this.#window.start).subarray(0, limit)
  }
}
