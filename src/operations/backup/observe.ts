/** Reads the repository for a planner. */
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {NodeContext} from '../../engine/member.js'
import {asRefusal, EXIT, PtkError} from '../../errors.js'
import type {History} from '../../repository/catalog.js'
import {repositoryHostOf} from '../../repository/location.js'
import {openRepository} from '../../repository/open.js'
import {type CatalogFacts, liveTimelineOf} from './guards.js'

/** A repository that cannot be read is a reason to refuse. */
export async function refusing<Result>(reading: Promise<Result>): Promise<Result> {
  try {
    return await reading
  } catch (error) {
    if (error instanceof PtkError && error.exitCode === EXIT.failed) throw asRefusal(error)
    throw error
  }
}

/** `via` is the node to read a shared mount through. */
export function historiesOf(
  registry: Registry,
  cluster: Observation,
  {folder, via}: {folder?: string; via?: NodeContext} = {},
): Promise<History[]> {
  const repository = openRepository(registry, repositoryHostOf(cluster, via))
  return refusing(repository.histories({folder, liveTimeline: liveTimelineOf(cluster)}))
}

export async function observeCatalog(registry: Registry, cluster: Observation): Promise<CatalogFacts> {
  return {histories: await historiesOf(registry, cluster), nowMs: Date.now()}
}
