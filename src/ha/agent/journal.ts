import {appendFileSync, readFileSync, renameSync, statSync} from 'node:fs'
import {logDirOf, type Placed} from '../../engine/member.js'
import {type ClusterRecord, isWholeRecord, RECORD_FILE} from '../../state/record.js'
import {parseStored} from '../../state/stored.js'
import {HISTORY_FILE} from '../places.js'

const LARGEST_BYTES = 4 * 2 ** 20

/** One line of `ha history`. Fields may be added but never changed. */
export interface HistoryEntry {
  time: string
  node: number
  action: string
  reason: string
}

export function historyFileOf({node}: Placed): string {
  return `${logDirOf(node)}/${HISTORY_FILE}`
}

/** A full disk must not stop a failover. */
export function note(placed: Placed, action: string, reason: string): void {
  const file = historyFileOf(placed)
  const entry: HistoryEntry = {time: new Date().toISOString(), node: placed.node.id, action, reason}
  try {
    if ((statSync(file, {throwIfNoEntry: false})?.size ?? 0) > LARGEST_BYTES) renameSync(file, `${file}.old`)
    appendFileSync(file, `${JSON.stringify(entry)}\n`)
  } catch {
    return
  }
}

/** Null once the node is no longer part of a cluster with HA. */
export function readPlace(siteDir: string, id: number): Placed | null {
  const file = `${siteDir}/${RECORD_FILE}`
  const cluster = parseStored<ClusterRecord>(readFileSync(file, 'utf8'), file, isWholeRecord)
  const node = cluster.nodes.find((each) => each.id === id)
  return node && cluster.ha ? {node, cluster} : null
}
