import {randomBytes} from 'node:crypto'
import {chmodSync, linkSync, readdirSync, utimesSync} from 'node:fs'
import {execFileSync} from 'node:child_process'
import {join} from 'node:path'
import fc from 'fast-check'
import {afterEach, describe, expect, test, vi} from 'vitest'
import {PtkError} from '../../../src/errors.js'
import {
  archiveOf,
  compress,
  COMPRESSIONS,
  directoryOf,
  fileOf,
  open,
  payloadOf,
  postgres,
  refused,
  scratch,
  sha256,
  tar,
  under,
  without,
} from './fixtures.js'

const LONG = `${'long-'.repeat(14)}/${'目录'.repeat(10)}`

afterEach(() => vi.unstubAllEnvs())

describe.each(COMPRESSIONS)('an archive with compression %s', (compression) => {
  test('is told by its content, whatever its name', async () => {
    const plain = tar(directoryOf(postgres()))
    const bytes = compress(plain, compression)
    const file = fileOf(bytes, 'misnamed.tar.lz')
    const {payload} = await open(file)
    expect(payload).toEqual({
      file,
      compression,
      bytes: bytes.length,
      unpackedBytes: plain.length,
      sha256: sha256(bytes),
    })
  })

  test('is refused when cut in half', async () => {
    const bytes = archiveOf({...postgres(), 'share/noise': randomBytes(300_000)}, compression)
    await expect(open(bytes.subarray(0, bytes.length >> 1))).rejects.toMatchObject(
      refused('PACKAGE_CORRUPT', /truncated or corrupt: \w/),
    )
  })

  if (compression === 'none') return

  test('is refused when only its last byte is missing', async () => {
    await expect(open(archiveOf(postgres(), compression).subarray(0, -1))).rejects.toMatchObject(
      refused('PACKAGE_CORRUPT', new RegExp(compression)),
    )
  })

  test('is refused when one bit of a file is wrong', async () => {
    const bytes = archiveOf({...postgres(), 'share/noise': randomBytes(300_000)}, compression)
    bytes[200_000] ^= 1
    await expect(open(bytes)).rejects.toMatchObject({code: 'PACKAGE_CORRUPT'})
  })
})

describe('tar', () => {
  test.each(['gnu', 'pax', 'ustar'])('reads long names in the %s format', async (format) => {
    const {software} = await open(tar(directoryOf(under(LONG, postgres())), [`--format=${format}`, '.']))
    expect(software.home).toBe(LONG)
  })

  test('follows hard and symbolic links to programs', async () => {
    const directory = directoryOf({...without(postgres(), 'bin/psql', 'bin/pg_ctl'), 'bin/psql': {link: 'initdb'}})
    linkSync(join(directory, 'bin/initdb'), join(directory, 'bin/pg_ctl'))
    expect((await open(tar(directory))).software.version).toBe('15.18')
  })

  test('refuses a cut between two members', async () => {
    const bytes = archiveOf({...postgres(), zzz: 'last'}, 'none')
    await expect(open(bytes.subarray(0, bytes.indexOf('./zzz')))).rejects.toMatchObject(
      refused('PACKAGE_CORRUPT', /ends early/),
    )
  })

  test.each([
    [0, /data follows the end/],
    [0x41, /header at byte \d+ is damaged/],
  ])('refuses a header that was overwritten with byte %i', async (byte, cause) => {
    const bytes = archiveOf({...postgres(), zzz: 'last'}, 'none')
    const header = bytes.indexOf('./zzz')
    await expect(open(bytes.fill(byte, header, header + 512))).rejects.toMatchObject(refused('PACKAGE_CORRUPT', cause))
  })

  test('opens or refuses an archive with any bytes changed, and never crashes', async () => {
    const original = tar(directoryOf(postgres('15.18', {needed: ['libc.so.6'], versions: ['GLIBC_2.34']})), [
      '--format=pax',
      'bin/postgres',
      'bin',
      'share',
    ])
    const changes = fc.array(fc.tuple(fc.nat(4096), fc.nat(255)), {minLength: 1, maxLength: 40})
    await fc.assert(
      fc.asyncProperty(changes, async (pairs) => {
        const bytes = Buffer.from(original)
        for (const [offset, value] of pairs) bytes[offset] = value
        await open(bytes).catch((error: unknown) => expect(error).toBeInstanceOf(PtkError))
      }),
      {seed: 1, numRuns: 100},
    )
  })

  test.each([
    ['an empty file', Buffer.alloc(0)],
    ['a web page', Buffer.from('<html>Please log in</html>'.repeat(50))],
    ['compressed text', compress(Buffer.from('hello'), 'gzip')],
  ])('refuses %s', async (_, bytes) => {
    await expect(open(bytes)).rejects.toMatchObject(refused('PACKAGE_NOT_ARCHIVE', /is not a tar archive/))
  })
})

describe('a member that would land outside the target', () => {
  test.each(['../outside', 'share/../../outside', '/outside'])('is refused: %s', async (name) => {
    const bytes = tar(directoryOf({...postgres(), extra: 'x'}), ['-P', `--transform=s,^./extra,${name},`, '.'])
    await expect(open(bytes)).rejects.toMatchObject(refused('PACKAGE_UNSAFE', /outside" would escape/))
  })

  test('is refused when it goes through a link', async () => {
    const bytes = tar(directoryOf({door: {link: '..'}, extra: 'x'}), ['--transform=s,^./extra,door/extra,', '.'])
    await expect(open(bytes)).rejects.toMatchObject(refused('PACKAGE_UNSAFE', /through the link door/))
  })

  test('is refused when it is a hard link to a file outside', async () => {
    const directory = directoryOf({a: 'x'})
    linkSync(join(directory, 'a'), join(directory, 'b'))
    const bytes = tar(directory, ['-P', '--transform=s,^./a,../a,RS', '.'])
    await expect(open(bytes)).rejects.toMatchObject(refused('PACKAGE_UNSAFE', /"\.\/b" would escape/))
  })

  test('is refused when it is a special file', async () => {
    const directory = directoryOf(postgres())
    execFileSync('mkfifo', [join(directory, 'pipe')])
    await expect(open(tar(directory))).rejects.toMatchObject(refused('PACKAGE_UNSAFE', /special file/))
  })

  test('is not a link that merely points outside, as distributions ship', async () => {
    const {software} = await open(archiveOf({...postgres(), 'share/zoneinfo': {link: '/usr/share/zoneinfo'}}))
    expect(software.engine).toBe('postgresql')
  })
})

describe('a directory', () => {
  test('is packed into an archive that tar unpacks to the same files', async () => {
    const source = directoryOf({
      ...under(LONG, postgres()),
      big: randomBytes(1_200_001),
      empty: '',
      link: {link: `${LONG}/bin`},
    })
    const target = scratch()
    execFileSync('tar', ['-x'], {cwd: target, input: payloadOf(await open(source))})
    const diff = (): string => execFileSync('diff', ['-r', '--no-dereference', source, target], {encoding: 'utf8'})
    expect(diff()).toBe('')
  })

  test('has a label that depends on content, and not on times or umask', async () => {
    const labelOf = async (directory: string): Promise<string> => (await open(directory)).software.label
    const copy = directoryOf(postgres())
    utimesSync(join(copy, 'bin/psql'), 1, 1)
    chmodSync(join(copy, 'bin/psql'), 0o700)
    expect(await labelOf(copy)).toBe(await labelOf(directoryOf(postgres())))
    expect(await labelOf(copy)).not.toBe(await labelOf(directoryOf({...postgres(), more: 'x'})))
  })
})

describe('this machine', () => {
  test('a missing package is a usage error', async () => {
    await expect(open(join(scratch(), 'nothing'))).rejects.toMatchObject({exitCode: 2, code: 'PACKAGE_NOT_FOUND'})
  })

  test('a missing decompressor is named', async () => {
    const file = fileOf(archiveOf(postgres(), 'xz'))
    vi.stubEnv('PATH', scratch())
    await expect(open(file)).rejects.toMatchObject(refused('DECOMPRESSOR_MISSING', /compressed with xz/))
  })

  test('an unusable TMPDIR is named', async () => {
    const file = fileOf(archiveOf(postgres()))
    vi.stubEnv('TMPDIR', join(scratch(), 'missing'))
    await expect(open(file)).rejects.toMatchObject(refused('TEMP_UNUSABLE', /missing/))
  })

  test('no temporary file stays after a refusal or after dispose', async () => {
    const [good, bad, temporary] = [directoryOf(postgres()), directoryOf({'bin/psql': 'x'}), scratch()]
    vi.stubEnv('TMPDIR', temporary)
    await expect(open(bad)).rejects.toMatchObject({code: 'PACKAGE_NO_SERVER'})
    const opened = await open(good)
    expect(readdirSync(temporary)).toHaveLength(1)
    await opened.dispose()
    expect(readdirSync(temporary)).toEqual([])
  })
})
