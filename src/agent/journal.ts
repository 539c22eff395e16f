import {appendFileSync, readFileSync, renameSync, statSync, writeFileSync} from 'node:fs'
import type {NodeContext} from '../engine/member.js'
import {PtkError} from '../errors.js'
import {type HistoryEntry, historyFileOf} from '../services/agent/history-file.js'
import {type ClusterRecord, RECORD_FILE} from '../state/record.js'
import {parseRecord, recordText} from '../state/record-format.js'

const LARGEST_BYTES = 4 * 2 ** 20
const LAST_SEEN_FILE = 'ha/last-seen.json'

/** A full disk must not stop a failover. */
export function note(context: NodeContext, action: string, reason: string): void {
  const file = historyFileOf(context)
  const entry: HistoryEntry = {time: new Date().toISOString(), node: context.node.id, action, reason}
  try {
    if ((statSync(file, {throwIfNoEntry: false})?.size ?? 0) > LARGEST_BYTES) renameSync(file, `${file}.old`)
    appendFileSync(file, `${JSON.stringify(entry)}\n`)
  } catch {
    return
  }
}

/** Null once the node is no longer part of a cluster with HA. Without its record, it goes by what the agent last saw. */
export function readPlace(siteDir: string, id: number): (NodeContext & {hasRecord: boolean}) | null {
  const read = (name: string): ClusterRecord =>
    parseRecord(readFileSync(`${siteDir}/${name}`, 'utf8'), `${siteDir}/${name}`)
  let [cluster, hasRecord]: [ClusterRecord | null, boolean] = [null, true]
  try {
    cluster = read(RECORD_FILE)
  } catch (error) {
    if (error instanceof PtkError && error.code === 'STATE_TOO_NEW') throw error
    ;[cluster, hasRecord] = [read(LAST_SEEN_FILE), false]
  }
  const node = cluster.nodes.find((each) => each.id === id)
  return node && cluster.ha ? {node, cluster, hasRecord} : null
}

/** It only says where the other agents are. No operation goes by it. */
export function keepLastSeen(siteDir: string, cluster: ClusterRecord): void {
  const file = `${siteDir}/${LAST_SEEN_FILE}`
  try {
    writeFileSync(`${file}.tmp`, recordText(cluster), {flush: true})
    renameSync(`${file}.tmp`, file)
  } catch {
    return
  }
}
