/** Where a node keeps its files for backups, and the names of its archive's parts. */
import {type Script, sh} from '../../host/shell.js'
import type {BackupRecord, ClusterRecord} from '../../state/record.js'
import {type NodeContext, siteFile} from '../member.js'

/** The names in the SSH configuration that ptk writes for the hosts. */
export const REPOSITORY_ALIAS = 'repository'

/** The dedicated host has the shape of a node, with this id. */
export const DEDICATED_HOST_ID = 0

export function aliasOf({id}: {id: number}): string {
  return `node-${id}`
}

/** A file that a node or the dedicated host keeps for backups. */
export function backupFile({node}: Pick<NodeContext, 'node'>, name: string = ''): string {
  return siteFile(node, name ? `backup/${name}` : 'backup')
}

export function policyOf({backup}: ClusterRecord): BackupRecord {
  if (!backup) throw new Error('the cluster has no backups')
  return backup
}

/** The directory of the history that the cluster is writing, under the repository's path. */
export function currentHistory(cluster: ClusterRecord): string {
  const {folder, history} = policyOf(cluster)
  return `${folder}/${history}`
}

export function segmentName(timeline: number, position: bigint, segmentBytes: number): string {
  const parts = [BigInt(timeline), position >> 32n, (position & 0xffffffffn) / BigInt(segmentBytes)]
  return parts.map((part) => part.toString(16).toUpperCase().padStart(8, '0')).join('')
}

/** The position at which a segment starts. */
export function segmentStart(name: string, segmentBytes: number): bigint {
  return (BigInt(`0x${name.slice(8, 16)}`) << 32n) + BigInt(`0x${name.slice(16, 24)}`) * BigInt(segmentBytes)
}

/**
 * For a stopped node that is about to follow another: saves the WAL that it has not archived, which a standby would
 * recycle. A `retired` primary has handed all of its WAL over, and a `replaced` one may have gone on alone.
 * A failure must not keep the node down, and `status` reports the hole that it leaves.
 */
export function saveWaitingWal(context: Pick<NodeContext, 'node'>, why: 'retired' | 'replaced'): Script {
  const archive = backupFile(context, 'archive')
  return sh`[ ! -x ${archive} ] || ${archive} save ${why} || :`
}
