/** A repository host has the repository's files. It is the dedicated host of `global.backup`, or with a mount any node. */
import {helperNode} from '../cluster/helper-node.js'
import {commandFor, type Observation, workingPrimaries} from '../cluster/observation.js'
import type {Member, NodeContext} from '../engine/member.js'
import {refusal} from '../errors.js'
import type {Site} from '../host/site.js'
import type {BackupRecord, ClusterRecord} from '../state/record.js'

/** Inside a repository host's site. Its lock is held for as long as a backup takes, so it is not the cluster's. */
export const WORK_SITE = 'backup/work'

export function requireBackups({record}: Pick<Observation, 'record'>): BackupRecord {
  if (record.backup) return record.backup
  const hint = 'Add global.backup to its spec, and run: ptk cluster apply -f SPEC'
  throw refusal('NO_BACKUP_SETUP', `Cluster ${record.name} has no backup repository.`, hint)
}

/** The dedicated host in the shape of a node, with a directory for each cluster that has ever had this name. */
export function dedicatedHostOf(cluster: ClusterRecord): NodeContext | null {
  const {host, address, path, folder} = cluster.backup ?? {}
  if (!host || !address) return null
  return {node: helperNode(host, address, `${path}/${folder}/.cluster-${cluster.id}`), cluster}
}

export function repositoryHostOf(cluster: Observation, preferred?: NodeContext): NodeContext {
  requireBackups(cluster)
  const host = dedicatedHostOf(cluster.record) ?? preferred ?? workingPrimaries(cluster)[0] ?? cluster.nodes[0]
  if (host) return host
  const hint = `See why with: ${commandFor(cluster, 'status')}`
  throw refusal('HOST_UNREACHABLE', 'No node that has the repository mounted can be reached.', hint)
}

export function workSiteOf({site}: Member): Site {
  return site.inner(WORK_SITE)
}
