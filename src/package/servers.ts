import {posix} from 'node:path'
import {refusal} from '../errors.js'
import type {Elf} from './elf.js'
import type {Archive} from './scan.js'
import {type FoundFile, isInBin, parentOf} from './tree.js'

/** A database server's program in an archive. */
export interface Server {
  archive: Archive
  /** The directory that holds its `bin`. */
  home: string
  /** Its name in `bin`. */
  binary: string
  file: FoundFile
}

/** One for each installation. Links to a server, and scripts that wrap one, do not count again. */
export function findServers(archive: Archive, binaries: readonly string[]): Server[] {
  const {tree} = archive
  // Files come before links, so the real home wins.
  const named = tree.paths().flatMap((path): Server[] => {
    const binary = posix.basename(path)
    const file = isInBin(path) && binaries.includes(binary) ? tree.find(path) : undefined
    return file ? [{archive, home: parentOf(parentOf(path)), binary, file}] : []
  })
  const compiled = named.filter((server) => server.file.elf)
  return (compiled.length > 0 ? compiled : named).filter(
    (server, _, all) => server === all.find((it) => it.home === server.home || it.file.path === server.file.path),
  )
}

export function requireElf({archive, file}: Server): Elf {
  if (file.elf) return file.elf
  throw refusal(
    'PACKAGE_NOT_LINUX',
    `${file.path} in ${archive.name} is not a Linux program.`,
    'Give a package that was built for the hosts.',
  )
}

export function requireTools({archive, home}: Server, tools: readonly string[], hint: string): void {
  const missing = tools.filter((tool) => !archive.tree.find(home, 'bin', tool))
  if (missing.length === 0) return
  throw refusal(
    'PACKAGE_INCOMPLETE',
    `${archive.name} lacks ${missing.join(', ')} in ${posix.join(home, 'bin')}.`,
    hint,
  )
}
