/** Tablespaces and external directories: the parts of a backup that lie outside the data directory. */
import type {Backup} from '../../engine/backing-up.js'
import type {NodeContext} from '../../engine/member.js'
import {type PtkError, refusal, usageError} from '../../errors.js'
import {isSystemFolder} from '../../spec/directories.js'
import {hostPath, isWithin} from '../../spec/paths.js'
import type {Restore} from '../../state/record.js'

export interface Mappings {
  tablespaces: ReadonlyMap<string, string>
  externals: ReadonlyMap<string, string>
  skipExternals: boolean
}

export interface Destination {
  /** As in the backup. */
  source: string
  isTablespace: boolean
  /** Null for one that stays inside the copy, or is not wanted. */
  path: string | null
}

export function checkedDirectory(written: string): string {
  const path = hostPath(written)
  if (written.startsWith('/') && !/[\p{Cc}:"'\\]/u.test(written) && !isSystemFolder(path)) return path
  throw usageError(
    'BAD_USAGE',
    `${written} cannot be used as a directory.`,
    'Give an absolute path that is no system directory, with no colon or quotation mark.',
  )
}

/** `OLD=NEW`, where `\=` is part of a name. */
export function readMappings(pairs: readonly string[] = []): Map<string, string> {
  return new Map(
    pairs.map((pair) => {
      const [from, to, extra] = pair.split(/(?<!\\)=/).map((side) => side.replaceAll('\\=', '='))
      if (!from || !to || extra !== undefined) throw usageError('BAD_USAGE', `${pair} is not OLDDIR=NEWDIR.`)
      return [hostPath(from), checkedDirectory(to)]
    }),
  )
}

/** A tablespace that was made relative to the data directory. */
export function relativePart(path: string): string | null {
  return /\/(pg_location\/.+)$/.exec(path)?.[1] ?? null
}

export function destinationsOf({places, id}: Backup, {tablespaces, externals, skipExternals}: Mappings): Destination[] {
  const unused = [...tablespaces.keys(), ...externals.keys()].find((from) => !places.some(({path}) => path === from))
  if (unused) {
    const hint = `It has: ${places.map(({path}) => path).join(', ') || '(none)'}`
    throw refusal('MAPPING_UNUSED', `Backup ${id} has no tablespace or external directory ${unused}.`, hint)
  }
  return places.map(({path: source, oid}) => {
    const isTablespace = oid !== null
    const staysInside = isTablespace ? relativePart(source) !== null : skipExternals
    return {
      source,
      isTablespace,
      path: staysInside ? null : (tablespaces.get(source) ?? externals.get(source) ?? source),
    }
  })
}

/** Those that end up outside the data directory. */
export function placesOf(destinations: readonly Destination[]): Restore['places'] {
  return destinations.flatMap(({path, isTablespace}) => (path === null ? [] : [{path, isTablespace}]))
}

export function tablespacesAmong(places: Restore['places']): string[] {
  return places.filter(({isTablespace}) => isTablespace).map(({path}) => path)
}

/** What a node has at the directories that a restore or a copy would write to. */
export interface PlaceFacts {
  /** Those of them that are not empty. */
  occupied: string[]
  /** The node's own tablespaces: their directories, by oid. */
  tablespaces: Record<string, string>
}

/** Files that no link of the node's leads to may be another database's, so they are never moved. */
export function requireFreeFor(
  {node}: NodeContext,
  paths: readonly string[],
  {occupied, tablespaces}: PlaceFacts,
): void {
  const [foreign] = [
    ...occupied.filter((path) => !Object.values(tablespaces).includes(path)),
    ...paths.filter((path) => isWithin(path, node.dirs.data)),
  ]
  if (foreign !== undefined) throw notFree(foreign, node.host)
}

export function notFree(path: string, host: string): PtkError {
  const hint = 'Empty it, or send the tablespace elsewhere with -T OLDDIR=NEWDIR.'
  return refusal('DIRECTORY_IN_USE', `${path} on ${host} is not free for a tablespace.`, hint)
}

/** Root could make a directory under one that the database user may not enter. */
export function requireEnterable({node, cluster}: NodeContext, closedDir: string | null): void {
  if (closedDir === null) return
  throw refusal(
    'DIRECTORY_IN_USE',
    `${cluster.user} may not enter ${closedDir} on ${node.host}.`,
    'Choose another directory.',
  )
}
