import {logDirOf, type NodeContext} from '../../engine/member.js'
import {linesOf} from '../../host/sections.js'
import {parseOrNull} from '../../state/stored.js'
import {HISTORY_FILE} from './node-places.js'

/** One line of `ha history`. Fields may be added but never changed. */
export interface HistoryEntry {
  time: string
  node: number
  action: string
  reason: string
}

export function historyFileOf({node}: NodeContext): string {
  return `${logDirOf(node)}/${HISTORY_FILE}`
}

/** A crash can leave half a line. */
export function entriesIn(text: string): HistoryEntry[] {
  return linesOf(text).flatMap((line) => (parseOrNull(line) as HistoryEntry | null) ?? [])
}
