import {posix} from 'node:path'
import type {Elf} from './elf.js'

/** A regular file of an archive, with whatever the scan was asked to learn about it. */
export interface TreeFile {
  elf?: Elf
  /** In a program, the text that follows the marker. */
  marked?: string
  text?: string
  /** A copy on this machine. */
  copy?: {file: string; sha256: string}
}

export interface FoundFile extends TreeFile {
  /** With no links left in it. */
  path: string
}

const MAX_LINKS = 40

/** The files and links of an archive. Paths are relative to its top, which is the empty string. */
export class Tree {
  readonly files = new Map<string, TreeFile>()
  readonly links = new Map<string, string>()

  paths(): string[] {
    return [...this.files.keys(), ...this.links.keys()]
  }

  /** The file that the joined path will name once the archive is unpacked. Links that leave the archive name none. */
  find(...parts: string[]): FoundFile | undefined {
    const remaining = parts.flatMap((part) => part.split('/'))
    const walked: string[] = []
    let followed = 0
    for (let part = remaining.shift(); part !== undefined; part = remaining.shift()) {
      if (part === '' || part === '.') continue
      if (part === '..') {
        if (walked.pop() === undefined) return undefined
        continue
      }
      const target = this.links.get([...walked, part].join('/'))
      if (target === undefined) walked.push(part)
      else if (target.startsWith('/') || ++followed > MAX_LINKS) return undefined
      else remaining.unshift(...target.split('/'))
    }
    const path = walked.join('/')
    const file = this.files.get(path)
    return file && {...file, path}
  }
}

export function parentOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf('/'), 0))
}

/** The directories above a path, nearest first, ending with the top. */
export function ancestorsOf(path: string): string[] {
  return path === '' ? [] : [parentOf(path), ...ancestorsOf(parentOf(path))]
}

export function isInBin(path: string): boolean {
  return posix.basename(parentOf(path)) === 'bin'
}

export function isSharedLibrary(path: string): boolean {
  return /\.so(\.[^/]*)?$/.test(path)
}

/** The extensions whose control files are among these paths. */
export function extensionsIn(paths: readonly string[]): string[] {
  const names = paths.flatMap((path) => /([^/]+)\.control$/.exec(path)?.[1] ?? [])
  // `name--1.1.control` only amends one version.
  return [...new Set(names.filter((name) => !name.includes('--')))].sort()
}
