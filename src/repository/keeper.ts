/** A keeper is a host that has the repository's files: the backup host, or with a shared mount any node. */
import {helperNode} from '../cluster/helper-host.js'
import {commandFor, type Observation, workingPrimaries} from '../cluster/observation.js'
import type {Registry} from '../cluster/registry.js'
import type {Engine} from '../engine/engine.js'
import type {Member} from '../engine/member.js'
import {currentHistory} from '../engine/node/archive.js'
import {refusal} from '../errors.js'
import {type Script, sh} from '../host/shell.js'
import type {Site} from '../host/site.js'
import type {BackupRecord, ClusterRecord} from '../state/record.js'
import {repositoryLibrary} from '../templates/repository-script.js'
import {repositoryValues, WORK_SITE} from './files.js'

export function requireBackups(cluster: Observation): BackupRecord {
  if (cluster.record.backup) return cluster.record.backup
  const hint = 'Add global.backup to its spec, and run: ptk cluster apply -f SPEC'
  throw refusal('NO_BACKUP_SETUP', `Cluster ${cluster.record.name} has no backup repository.`, hint)
}

/** The backup host in the shape of a node, with a directory for each cluster that has ever had this name. */
export function backupHostOf(registry: Registry, cluster: ClusterRecord): Member | null {
  const {host, address, path, folder} = cluster.backup ?? {}
  if (!host || !address) return null
  const node = helperNode(host, address, `${path}/${folder}/.cluster-${cluster.id}`)
  return {node, cluster, site: registry.siteAt(node)}
}

export function keeperOf(cluster: Observation, preferred?: Member): Member {
  requireBackups(cluster)
  const keeper =
    backupHostOf(cluster.registry, cluster.record) ?? preferred ?? workingPrimaries(cluster)[0] ?? cluster.nodes[0]
  if (keeper) return keeper
  const hint = `See why with: ${commandFor(cluster, 'status')}`
  throw refusal('HOST_UNREACHABLE', 'No node that has the repository mounted can be reached.', hint)
}

export function workSiteOf({site}: Member): Site {
  return site.inner(WORK_SITE)
}

/** Runs `script` in a history, with the functions of `templates/repository-script.ts`. */
export function inHistory(engine: Engine, keeper: Member, script: Script, where?: string): Script {
  return sh`${repositoryLibrary(repositoryValues(engine, keeper))}
use ${where ?? currentHistory(keeper.cluster)}
${script}`
}
