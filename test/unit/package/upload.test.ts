import {execFileSync, spawn, spawnSync} from 'node:child_process'
import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import {chmodSync, lstatSync, readdirSync, readFileSync, symlinkSync, truncateSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {pipeline, Readable} from 'node:stream'
import {text} from 'node:stream/consumers'
import {describe, expect, test} from 'vitest'
import {type Script, sh} from '../../../src/host/shell.js'
import type {Payload} from '../../../src/package/types.js'
import {bytesNeeded, unpackOnHost, type UnpackOptions} from '../../../src/package/upload.js'
import {archiveOf, compress, COMPRESSIONS, directoryOf, open, postgres, scratch, tar} from './fixtures.js'

const BARE_HOST = ['cat', 'chmod', 'mkdir', 'mv', 'rm', 'sha256sum', 'tail', 'tar', 'tr', 'truncate']
const FILES = {...postgres(), 'share/noise': randomBytes(1_500_000), '.hidden': 'x', '-dash': {link: 'nowhere'}}
const OWN_MOUNTS = ['unshare', '--map-root-user', '--mount']
const canMount = spawnSync('env', [...OWN_MOUNTS, 'true']).status === 0

interface Machine {
  /** Besides tar and coreutils. */
  programs?: string[]
  wrap?: (script: Script) => Script
  launcher?: string[]
  link?: (chunks: AsyncIterable<Buffer>) => AsyncIterable<Buffer>
}

/** A real shell with umask 077, an unusable TMPDIR and only the named programs. */
function shell({programs = [], wrap = (script) => script, launcher = [], link}: Machine = {}): UnpackOptions['run'] {
  const bin = scratch()
  for (const program of [...BARE_HOST, ...programs]) {
    symlinkSync(execFileSync('sh', ['-c', 'command -v "$0"', program], {encoding: 'utf8'}).trim(), join(bin, program))
  }
  return async (script, {input = Readable.from([])} = {}) => {
    const code = sh`export PATH=${bin} LC_ALL=C TMPDIR=/nonexistent; umask 077; set -e; ${wrap(script)}`
    const child = spawn('env', [...launcher, 'sh', '-c', code.text])
    pipeline(link ? link(input) : input, child.stdin, () => {})
    const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')])
    if (status !== 0) throw new Error(`node1: ${stderr}`)
    return stdout
  }
}

function unpack(payload: Payload, directory: string, options: Partial<UnpackOptions> = {}): Promise<void> {
  return unpackOnHost({
    payload,
    directory,
    run: shell({programs: ['gzip']}),
    decompressors: ['gzip'],
    onProgress() {},
    ...options,
  })
}

function differences(a: string, b: string): string {
  const {stdout, stderr} = spawnSync('diff', ['-r', '--no-dereference', a, b], {encoding: 'utf8'})
  return stdout + stderr
}

test.each(COMPRESSIONS)('%s goes at once to a host with the decompressor and one without', async (compression) => {
  const source = directoryOf(FILES)
  const {payload} = await open(compress(tar(source), compression))
  const hosts = [
    {programs: compression === 'none' ? [] : [compression], total: payload.bytes},
    {programs: [], total: payload.unpackedBytes},
  ]
  await Promise.all(
    hosts.map(async ({programs, total}) => {
      const directory = scratch()
      const progress: number[][] = []
      await unpack(payload, directory, {
        run: shell({programs}),
        decompressors: programs,
        onProgress: (...it) => progress.push(it),
      })
      expect(differences(source, directory)).toBe('')
      expect(progress.length).toBeGreaterThan(1)
      expect(progress.at(-1)).toEqual([total, total])
      expect(bytesNeeded(payload, programs)).toBeGreaterThan(total + payload.unpackedBytes)
    }),
  )
})

test('files belong to who unpacks them, and nobody else can change them', async () => {
  const source = directoryOf(postgres())
  chmodSync(join(source, 'bin/postgres'), 0o6777)
  chmodSync(join(source, 'share/postgres.bki'), 0o444)
  const directory = scratch()
  await unpack((await open(tar(source, ['--owner=4321', '--group=4321', '.']))).payload, directory)
  const stats = ['bin/postgres', 'share/postgres.bki'].map((path) => lstatSync(join(directory, path)))
  expect(stats.map(({mode}) => mode & 0o7777)).toEqual([0o755, 0o644])
  expect(stats.map(({uid}) => uid)).toEqual([process.getuid?.(), process.getuid?.()])
})

test('what a killed upload left is not mixed into the next', async () => {
  const directory = directoryOf({'.ptk-upload/tree/stale': 'x', '.ptk-upload/archive': 'half'})
  await unpack((await open(archiveOf(postgres()))).payload, directory)
  expect(readdirSync(directory).sort()).toEqual(['bin', 'share'])
})

describe('a failure leaves nothing behind', () => {
  async function* flipping(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) yield chunk.map((byte, index) => (index === 99_999 ? byte ^ 1 : byte)) as Buffer
  }
  async function* cutting(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) return yield chunk
  }

  test.each([flipping, cutting])('with a link that damages the archive: %o', async (link) => {
    const {payload} = await open(archiveOf(FILES, 'none'))
    const directory = scratch()
    await expect(unpack(payload, directory, {run: shell({link})})).rejects.toMatchObject({
      exitCode: 1,
      code: 'UPLOAD_DAMAGED',
      message: expect.stringMatching(/^node1: the package arrived with another SHA-256/),
    })
    expect(readdirSync(directory)).toEqual([])
  })

  test.each([
    ['UPLOAD_DAMAGED', ['gzip']],
    ['PACKAGE_UNREADABLE', []],
  ])('with a package that changed after the check but kept its size: %s', async (code, decompressors) => {
    const {payload} = await open(archiveOf(FILES))
    // The time in gzip's header, which its own checksum does not cover.
    writeFileSync(payload.file, readFileSync(payload.file).fill(7, 4, 8))
    const directory = scratch()
    await expect(unpack(payload, directory, {decompressors})).rejects.toMatchObject({code})
    expect(readdirSync(directory)).toEqual([])
  })

  test('with a package that was cut after the check', async () => {
    const {payload} = await open(archiveOf(FILES))
    truncateSync(payload.file, 1000)
    const directory = scratch()
    await expect(unpack(payload, directory)).rejects.toMatchObject({
      code: 'PACKAGE_UNREADABLE',
      message: expect.stringContaining('has changed since it was checked'),
    })
    expect(readdirSync(directory)).toEqual([])
  })

  test('with another error, which is passed on', async () => {
    const {payload} = await open(archiveOf(FILES))
    const directory = scratch()
    await expect(unpack(payload, directory, {run: shell()})).rejects.toThrow(/gzip: Cannot exec/)
    expect(readdirSync(directory)).toEqual([])
  })
})

describe.skipIf(!canMount)('on a small noexec file system (needs user namespaces)', () => {
  /** Gives the outcome, and what the file system held at the end. */
  async function unpackInto(sizeOf: (payload: Payload) => number): Promise<[unknown, string]> {
    const {payload} = await open(archiveOf(FILES))
    const [directory, listing] = [scratch(), join(scratch(), 'listing')]
    const wrap = (script: Script): Script => sh`
      mount -t tmpfs -o noexec,size=${sizeOf(payload)} tmpfs ${directory}
      list() { ls -A ${directory} > ${listing}; }
      trap list EXIT
      ${script}`
    const run = shell({programs: ['gzip', 'mount', 'ls'], launcher: OWN_MOUNTS, wrap})
    const outcome = await unpack(payload, directory, {run}).catch((error: unknown) => error)
    return [outcome, readFileSync(listing, 'utf8')]
  }

  test.each([
    ['the upload', 300_000],
    ['unpacking', 2_000_000],
  ])('a disk that fills during %s is named and emptied', async (_, size) => {
    const [outcome, listing] = await unpackInto(() => size)
    expect(outcome).toMatchObject({
      code: 'DISK_FULL',
      message: expect.stringContaining('node1'),
      hint: expect.stringContaining('4 MB'),
    })
    expect(listing).toBe('')
  })

  test('the room that was asked for is enough', async () => {
    expect(await unpackInto((payload) => bytesNeeded(payload, ['gzip']))).toEqual([
      undefined,
      '-dash\n.hidden\nbin\nshare\n',
    ])
  })
})
