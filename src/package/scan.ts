import {stat} from 'node:fs/promises'
import {digestOf} from './checksum.js'
import {decompress, detectCompression} from './compression.js'
import {inspectFile, type Interests} from './inspect-file.js'
import {corrupt, unsafeMember} from './refusals.js'
import {type TarEntry, TarReader} from './tar-reader.js'
import {ancestorsOf, Tree} from './tree.js'
import type {Payload} from './types.js'
import type {Workspace} from './workspace.js'

export interface Archive {
  /** For messages. */
  name: string
  payload: Payload
  tree: Tree
}

/** Reads an archive to its end, and refuses one that is damaged or would write outside its directory. */
export async function scanArchive(
  file: string,
  name: string,
  interests: Interests,
  workspace: Workspace,
): Promise<Archive> {
  const compression = await detectCompression(file)
  const reader = new TarReader(decompress(file, compression, name), name)
  const abandon = new AbortController()
  try {
    const [tree, sha256, {size}] = await Promise.all([
      readTree(reader, name, interests, workspace),
      digestOf(file, abandon.signal),
      stat(file),
    ])
    return {name, tree, payload: {file, compression, bytes: size, unpackedBytes: reader.position, sha256}}
  } finally {
    abandon.abort()
  }
}

/** The same for the same archive, and different for any other build. */
export function labelOf(version: string, archive: Archive): string {
  return `${version}-${archive.payload.sha256.slice(0, 8)}`
}

async function readTree(reader: TarReader, name: string, interests: Interests, workspace: Workspace): Promise<Tree> {
  const tree = new Tree()
  for await (const entry of reader.entries()) {
    const path = confine(entry.path, entry, tree, name)
    if (entry.kind === 'special') throw unsafeMember(name, entry.path, 'is a device or another special file')
    if (entry.kind === 'directory') continue
    if (path === '') throw unsafeMember(name, entry.path, 'would replace the directory itself')
    if (entry.kind === 'hardlink') {
      addHardLink(tree, path, confine(entry.target, entry, tree, name), name)
    } else if (entry.kind === 'symlink') {
      tree.files.delete(path)
      tree.links.set(path, entry.target)
    } else {
      tree.links.delete(path)
      tree.files.set(path, await inspectFile({...entry, path}, interests, workspace))
    }
  }
  return tree
}

function addHardLink(tree: Tree, path: string, original: string, name: string): void {
  const file = tree.files.get(original)
  const target = tree.links.get(original)
  if (file) tree.files.set(path, file)
  else if (target !== undefined) tree.links.set(path, target)
  else throw corrupt(name, `${path} is a hard link to ${original}, which is missing`)
}

/** Normalises a path that tar will touch. A symbolic link may point anywhere, so long as nothing goes through it. */
function confine(raw: string, entry: TarEntry, tree: Tree, name: string): string {
  const parts = raw.split('/').filter((part) => part !== '' && part !== '.')
  if (raw.startsWith('/') || parts.includes('..')) throw unsafeMember(name, entry.path, 'would escape the directory')
  const path = parts.join('/')
  const link = ancestorsOf(path).find((ancestor) => tree.links.has(ancestor))
  if (link !== undefined) throw unsafeMember(name, entry.path, `could escape the directory through the link ${link}`)
  return path
}
