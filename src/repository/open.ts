/** Gives the repository that a record or a spec names. */
import type {Observation} from '../cluster/observation.js'
import type {Registry} from '../cluster/registry.js'
import type {NodeContext} from '../engine/member.js'
import type {Site} from '../host/site.js'
import {DirectoryRepository} from './directory/directory.js'
import {readHistories} from './directory/read-histories.js'
import {dedicatedHostOf, requireBackups, workSiteOf} from './location.js'
import type {Catalog, Repository} from './repository.js'

/** `host` comes from `repositoryHostOf`. Its record says where the repository is. */
export function openRepository(registry: Registry, host: NodeContext): Repository {
  return new DirectoryRepository(registry, registry.connect(host))
}

/** From a spec alone, for when no host has the cluster any more. Null if the target has no spec with a repository. */
export function catalogOfSpec(registry: Registry): Catalog | null {
  const {backup, seeds, name} = registry.target
  const [first] = seeds
  if (!backup || !first) return null
  const site = registry.siteAt({...first, host: backup.host ?? first.host})
  return {histories: (query) => readHistories({site, path: backup.path, folder: query?.folder ?? name, asLogin: true})}
}

/** What a change to the backups locks. That leaves the cluster free for a failover. */
export function workSitesOf(registry: Registry, cluster: Observation): Site[] {
  requireBackups(cluster)
  const host = dedicatedHostOf(cluster.record)
  return (host ? [host] : cluster.nodes).map((each) => workSiteOf(registry.connect(each)))
}
