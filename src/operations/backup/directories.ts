/** Looks at the directories outside a node's data, and makes them. */
import {posix} from 'node:path'
import type {Member} from '../../engine/member.js'
import {KEPT_DIR} from '../../engine/node/kept-data.js'
import {tablespacesOn} from '../../engine/node/tablespaces.js'
import {pathsDownTo} from '../../host/lock.js'
import {linesOf} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import {STAGED} from '../../repository/private-copy.js'
import type {PlaceFacts} from './locations.js'

export async function observePlaces(member: Member, paths: readonly string[]): Promise<PlaceFacts> {
  const [occupied, tablespaces] = await Promise.all([occupiedAmong(member, paths), tablespacesOn(member)])
  return {occupied, tablespaces: Object.fromEntries(tablespaces)}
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

/** The first on the way to them that the database user may not enter. */
export async function closedDirAbove({site}: Member, paths: readonly string[]): Promise<string | null> {
  if (paths.length === 0) return null
  const script = sh`for path in ${parentsOf(paths)}; do [ ! -e "$path" ] || [ -x "$path" ] || printf '%s\n' "$path"; done`
  return linesOf(await site.read(script))[0] ?? null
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
