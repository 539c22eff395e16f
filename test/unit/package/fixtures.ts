import {execFileSync} from 'node:child_process'
import {createHash} from 'node:crypto'
import {mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {dirname, join} from 'node:path'
import {expect, onTestFinished} from 'vitest'
import {type OpenOptions, openPackage} from '../../../src/engine/open-package.js'
import type {Compression, SoftwarePackage} from '../../../src/package/types.js'
import {elf, type ElfSpec} from './elf-builder.js'

export type Files = Record<string, string | Buffer | {link: string}>

export const COMPRESSIONS: Compression[] = ['none', 'gzip', 'bzip2', 'xz', 'zstd']

/** Removed when the test ends. Its name has a space and a quote, to catch what is not quoted. */
export function scratch(): string {
  const directory = mkdtempSync(join(tmpdir(), "ptk test's-"))
  onTestFinished(() => rmSync(directory, {recursive: true, force: true}))
  return directory
}

export function directoryOf(files: Files): string {
  const directory = scratch()
  for (const [path, content] of Object.entries(files)) {
    const file = join(directory, path)
    mkdirSync(dirname(file), {recursive: true})
    if (typeof content === 'object' && 'link' in content) symlinkSync(content.link, file)
    else writeFileSync(file, content, {mode: /(^|\/)bin\//.test(path) ? 0o755 : 0o644})
  }
  return directory
}

export function fileOf(content: Buffer | string, name = 'package'): string {
  return join(directoryOf({[name]: content}), name)
}

export function tar(directory: string, args: string[] = ['.']): Buffer {
  return execFileSync('tar', ['-cf', '-', '--sort=name', ...args], {cwd: directory, maxBuffer: Infinity, stdio: 'pipe'})
}

export function compress(bytes: Buffer, compression: Compression): Buffer {
  return compression === 'none' ? bytes : execFileSync(compression, ['-1c'], {input: bytes, maxBuffer: Infinity})
}

export function archiveOf(files: Files, compression: Compression = 'gzip'): Buffer {
  return compress(tar(directoryOf(files)), compression)
}

export function sha256(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex')
}

export function under(prefix: string, files: Files): Files {
  return Object.fromEntries(Object.entries(files).map(([path, content]) => [join(prefix, path), content]))
}

export function without(files: Files, ...paths: string[]): Files {
  return Object.fromEntries(Object.entries(files).filter(([path]) => !paths.includes(path)))
}

export function programs(names: string[]): Files {
  return Object.fromEntries(names.map((name) => [`bin/${name}`, elf()]))
}

export function postgres(version = '15.18', server: ElfSpec = {}): Files {
  return {
    ...programs(['initdb', 'pg_ctl', 'psql', 'pg_basebackup', 'pg_controldata']),
    'bin/postgres': elf({text: `postgres (PostgreSQL) ${version}\n`, ...server}),
    'share/postgres.bki': 'catalog',
  }
}

/** Opens a path, a URL or the bytes of an archive, and disposes of it when the test ends. */
export async function open(source: string | Buffer, options: Partial<OpenOptions> = {}): Promise<SoftwarePackage> {
  const opened = await openPackage(typeof source === 'string' ? source : fileOf(source), {notify() {}, ...options})
  onTestFinished(() => opened.dispose())
  return opened
}

export function refused(code: string, cause: RegExp): object {
  return {exitCode: 3, code, message: expect.stringMatching(cause)}
}

export function payloadOf({payload}: SoftwarePackage): Buffer {
  return readFileSync(payload.file)
}
