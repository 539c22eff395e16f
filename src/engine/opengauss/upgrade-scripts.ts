import {posix} from 'node:path'
import type {ScriptKind} from '../upgrading.js'

const SCRIPT_NAME = /^([a-z-]+)_catalog_(maindb|otherdb)_(\d+)_(\d+)\.sql$/
/** The vendor's tool undoes this one after all others. */
const UNDONE_LAST = 92_506

export function kernelOf(catalog: string): number {
  return Number(catalog.replace('.', ''))
}

export interface Wanted {
  kind: ScriptKind
  database: 'maindb' | 'otherdb'
  from: number
  to: number
}

/** The scripts between two kernel numbers, in the order to run them. Of two with one name, the later in `paths` counts. */
export function chooseScripts(paths: readonly string[], {kind, database, from, to}: Wanted): string[] {
  const byNumber = new Map<number, string>()
  for (const path of paths) {
    const [, itsKind, itsDatabase, major, minor] = SCRIPT_NAME.exec(posix.basename(path)) ?? []
    const number = Number(`${major}${minor}`)
    // A package also has scripts for numbers above its own.
    if (itsKind === kind && itsDatabase === database && number > from && number <= to) byNumber.set(number, path)
  }
  const rank = (number: number): number => (kind.startsWith('upgrade') ? number : number === UNDONE_LAST ? 0 : -number)
  return [...byNumber].sort(([a], [b]) => rank(a) - rank(b)).map(([, path]) => path)
}
