export interface ElfSpec {
  machine?: number
  bits?: 32 | 64
  bigEndian?: boolean
  needed?: string[]
  rpath?: string
  runpath?: string
  /** Symbol versions, such as `GLIBC_2.34`. */
  versions?: string[]
  /** A C string somewhere in the file. */
  text?: string
}

export const MACHINE = {i686: 3, s390: 22, x86_64: 62, aarch64: 183}

const LOAD_ADDRESS = 0x400000
const AT = {segments: 64, dynamic: 256, versions: 1024, strings: 2048}

/** The tables that a dynamic loader reads and nothing else, so that the tests need no compiler. */
export function elf(spec: ElfSpec = {}): Buffer {
  const {machine = MACHINE.x86_64, bits = 64, bigEndian = false, needed = [], versions = []} = spec
  const word = bits / 8
  const file = Buffer.alloc(4096)
  const put = (offset: number, width: number, value: number): void => {
    const bytes = Buffer.from(value.toString(16).padStart(2 * width, '0'), 'hex')
    file.set(bigEndian ? bytes : bytes.reverse(), offset)
  }
  let strings = '\0'
  const intern = (text: string): number => (strings += `${text}\0`).length - text.length - 1

  const dynamic: [tag: number, value: number][] = needed.map((name) => [1, intern(name)])
  dynamic.push([5, LOAD_ADDRESS + AT.strings])
  if (spec.rpath) dynamic.push([15, intern(spec.rpath)])
  if (spec.runpath) dynamic.push([29, intern(spec.runpath)])
  if (versions.length > 0) dynamic.push([0x6ffffffe, LOAD_ADDRESS + AT.versions])
  dynamic.flat().forEach((value, index) => put(AT.dynamic + index * word, word, value))

  put(AT.versions + 8, 4, 16)
  versions.forEach((version, index) => {
    const record = AT.versions + 16 * (index + 1)
    put(record + 8, 4, intern(version))
    put(record + 12, 4, index + 1 < versions.length ? 16 : 0)
  })

  const segmentBytes = bits === 64 ? 56 : 32
  const segments = [
    {type: 1, offset: 0, size: file.length},
    {type: 2, offset: AT.dynamic, size: AT.versions - AT.dynamic},
  ]
  segments.forEach(({type, offset, size}, index) => {
    const entry = AT.segments + index * segmentBytes
    put(entry, 4, type)
    put(entry + word, word, offset)
    put(entry + 2 * word, word, LOAD_ADDRESS + offset)
    put(entry + 4 * word, word, size)
  })

  file.set([0x7f, 0x45, 0x4c, 0x46, bits / 32, bigEndian ? 2 : 1, 1])
  put(18, 2, machine)
  put(24 + word, word, AT.segments)
  put(30 + 3 * word, 2, segmentBytes)
  put(32 + 3 * word, 2, segments.length)
  intern(spec.text ?? '')
  file.write(strings, AT.strings)
  return file
}
