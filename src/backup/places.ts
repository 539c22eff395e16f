/** Tablespaces and external directories: the parts of a backup that lie outside the data directory. */
import {posix} from 'node:path'
import {STAGED} from '../cluster/repository/private-copy.js'
import type {Backup} from '../engine/backing-up.js'
import type {Member} from '../engine/member.js'
import {KEPT_DIR} from '../engine/node/data-directory.js'
import {tablespacesOn} from '../engine/node/tablespaces.js'
import {type PtkError, refusal, usageError} from '../errors.js'
import {pathsDownTo} from '../host/lock.js'
import {linesOf} from '../host/sections.js'
import {type Script, sh} from '../host/shell.js'
import {isSystemFolder} from '../spec/directories.js'
import {hostPath, isWithin} from '../spec/paths.js'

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

export async function occupiedAmong({site}: Pick<Member, 'site'>, paths: readonly string[]): Promise<string[]> {
  const script = sh`for path in ${paths}; do
  [ -z "$(ls -A "$path" 2>/dev/null | grep -vx -e lost+found -e ${STAGED} -e ${KEPT_DIR})" ] || printf '%s\n' "$path"
done`
  return paths.length === 0 ? [] : linesOf(await site.read(script, {asLogin: true}))
}

export async function areDirectories({site}: Member, paths: readonly string[]): Promise<boolean> {
  const script = sh`for path in ${paths}; do [ -d "$path" ] || echo missing; done`
  return paths.length === 0 || (await site.read(script, {asLogin: true})) === ''
}

/** Files that no link of the node's leads to may be another database's, so they are never moved. */
export async function requireFreeFor(member: Member, paths: readonly string[]): Promise<void> {
  const [occupied, own] = await Promise.all([occupiedAmong(member, paths), tablespacesOn(member)])
  const foreign = [
    ...occupied.filter((path) => ![...own.values()].includes(path)),
    ...paths.filter((path) => isWithin(path, member.node.dirs.data)),
  ][0]
  if (foreign !== undefined) throw notFree(foreign, member.node.host)
}

export function notFree(path: string, host: string): PtkError {
  const hint = 'Empty it, or send the tablespace elsewhere with -T OLDDIR=NEWDIR.'
  return refusal('DIRECTORY_IN_USE', `${path} on ${host} is not free for a tablespace.`, hint)
}

/** Root could make a directory under one that the database user may not enter. */
export async function requireEnterable({site, node, cluster}: Member, paths: readonly string[]): Promise<void> {
  if (paths.length === 0) return
  const [closed] = linesOf(
    await site.read(
      sh`for path in ${parentsOf(paths)}; do [ ! -e "$path" ] || [ -x "$path" ] || printf '%s\n' "$path"; done`,
    ),
  )
  if (closed === undefined) return
  throw refusal(
    'DIRECTORY_IN_USE',
    `${cluster.user} may not enter ${closed} on ${node.host}.`,
    'Choose another directory.',
  )
}

function parentsOf(paths: readonly string[]): string[] {
  return [...new Set(paths.flatMap((path) => pathsDownTo(posix.dirname(path))))]
}

/** Run as the login. Only a directory that it makes, or that is empty, is given to the database user. */
export function makeDirsScript({cluster}: Member, paths: readonly string[]): Script {
  return sh`
for path in ${parentsOf(paths)}; do [ -d "$path" ] || mkdir -m 755 "$path"; done
for path in ${paths}; do
  mkdir -p "$path"
  [ "$(id -u)" != 0 ] || [ -n "$(ls -A "$path" | grep -vx lost+found)" ] || chown ${`${cluster.user}:`} "$path"
done`
}
