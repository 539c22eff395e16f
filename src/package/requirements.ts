import {posix} from 'node:path'
import type {Requirements} from '../state/software.js'
import type {Elf} from './elf.js'
import {requireElf, type Server} from './servers.js'
import {ancestorsOf, isSharedLibrary, parentOf, type Tree} from './tree.js'

const SYSTEM_LIBRARY_DIR = /^(usr\/)?(lib\/[^/]+-linux-[^/]+|lib64|lib)$/
const ORIGIN = /^\$(ORIGIN\b|\{ORIGIN\})/

/** `lib`, then the system directories of an unpacked distribution tree that hold libraries. Relative to the home. */
export function libraryDirsOf({archive, home}: Server): string[] {
  const roots = [home, ...ancestorsOf(home)]
  const holders = new Set(archive.tree.paths().filter(isSharedLibrary).map(parentOf))
  const system = [...holders].filter((directory) =>
    roots.some((root) => SYSTEM_LIBRARY_DIR.test(posix.relative(`/${root}`, `/${directory}`))),
  )
  // The longest is the most specific: the triplet, then lib64, then lib.
  system.sort((a, b) => b.length - a.length || (a < b ? -1 : 1))
  return [...new Set(['lib', ...system.map((directory) => posix.relative(`/${home}`, `/${directory}`) || '.')])]
}

/** What the server and its tools need from a host, once the package's own libraries are taken into account. */
export function requirementsOf(server: Server, tools: readonly string[], libraryDirs: readonly string[]): Requirements {
  const {tree} = server.archive
  const libraryPath = libraryDirs.map((directory) => `${server.home}/${directory}`)
  const loads = [server.binary, ...tools].flatMap((name) => {
    const {path, elf} = tree.find(server.home, 'bin', name) ?? {}
    return path && elf ? [load(tree, {elf, origin: parentOf(path), inherited: []}, libraryPath)] : []
  })
  const glibcVersions = loads.flatMap(({loaded}) => loaded.flatMap(({elf}) => elf.glibcVersions))
  return {
    cpu: requireElf(server).cpu,
    libraries: [...new Set(loads.flatMap(({missing}) => missing))].sort(),
    glibc: glibcVersions.sort(compareVersions).at(-1) ?? null,
  }
}

interface Loaded {
  elf: Elf
  origin: string
  /** The DT_RPATH directories of the files that led to this one. */
  inherited: string[]
}

/** Follows the dynamic loader: breadth first, and each name only once in a process. */
function load(tree: Tree, program: Loaded, libraryPath: readonly string[]): {loaded: Loaded[]; missing: string[]} {
  const loaded = [program]
  const missing: string[] = []
  const seen = new Set<string>()
  for (const {elf, origin, inherited} of loaded) {
    const rpath = [...insidePackage(elf.rpath, origin), ...inherited]
    const directories = [
      ...(elf.runpath.length > 0 ? [] : rpath),
      ...libraryPath,
      ...insidePackage(elf.runpath, origin),
    ]
    for (const name of elf.needed) {
      if (seen.has(name)) continue
      seen.add(name)
      const paths = name.includes('/') ? insidePackage([name], origin) : directories.map((it) => `${it}/${name}`)
      const path = paths.find((candidate) => tree.find(candidate)?.elf?.cpu === elf.cpu)
      const library = path === undefined ? undefined : tree.find(path)?.elf
      if (path && library) loaded.push({elf: library, origin: parentOf(path), inherited: rpath})
      else missing.push(name)
    }
  }
  return {loaded, missing}
}

/** Only a path that starts at `$ORIGIN` moves with the package. */
function insidePackage(paths: readonly string[], origin: string): string[] {
  return paths.filter((path) => ORIGIN.test(path)).map((path) => path.replace(ORIGIN, () => origin))
}

function compareVersions(a: string, b: string): number {
  const [left = [], right = []] = [a, b].map((version) => version.split('.').map(Number))
  return left.map((part, index) => part - (right[index] ?? 0)).find(Boolean) ?? left.length - right.length
}
