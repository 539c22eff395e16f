import {closeSync, openSync} from 'node:fs'
import fc from 'fast-check'
import {expect, test} from 'vitest'
import {type Elf, readElf} from '../../../src/package/elf.js'
import {MarkerSearch} from '../../../src/package/inspect-file.js'
import {elf, MACHINE} from './elf-builder.js'
import {fileOf} from './fixtures.js'

const SPEC = {needed: ['libc.so.6', 'libz.so.1'], runpath: '$ORIGIN:/opt', versions: ['GLIBC_2.17', 'GLIBC_PRIVATE']}

function read(file: string): Elf | null {
  const fd = openSync(file, 'r')
  try {
    return readElf(fd)
  } finally {
    closeSync(fd)
  }
}

test.each([
  ['x86_64', {}],
  ['aarch64', {machine: MACHINE.aarch64}],
  ['i686', {machine: MACHINE.i686, bits: 32}],
  ['s390x', {machine: MACHINE.s390, bigEndian: true}],
] as const)('reads a program for %s', (cpu, format) => {
  expect(read(fileOf(elf({...SPEC, ...format})))).toEqual({
    cpu,
    needed: SPEC.needed,
    rpath: [],
    runpath: ['$ORIGIN', '/opt'],
    glibcVersions: ['2.17'],
  })
})

test('reads a program that a real linker made', () => {
  expect(read('/bin/sh')).toMatchObject({
    needed: expect.arrayContaining(['libc.so.6']),
    glibcVersions: expect.arrayContaining([expect.stringMatching(/^2\.\d+$/)]),
  })
})

test.each([4, 30, 100, 300, 1030, 2052])('gives up on a file that ends after %i bytes', (length) => {
  expect(read(fileOf(elf(SPEC).subarray(0, length)))).toBeNull()
})

test('finds the text after a marker wherever the chunks are cut', () => {
  const bytes = Buffer.from('post\0postgres (Post\0postgres (PostgreSQL) 15.18\n\0postgres (PostgreSQL) other')
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(bytes.length), {maxLength: 40}), (cuts) => {
      const search = new MarkerSearch('postgres (PostgreSQL) ')
      const starts = [0, ...cuts.sort((a, b) => a - b)]
      starts.forEach((start, index) => search.feed(bytes.subarray(start, starts[index + 1])))
      expect(search.result()).toBe('15.18\n')
    }),
    {seed: 1, numRuns: 500},
  )
})
