import type {Registry} from '../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../cluster/run.js'
import type {ClusterRequest} from '../cluster/target.js'
import {ArtifactFiles, type ArtifactPaths, type Artifacts} from './artifacts.js'
import {transitionEffects} from './effects.js'
import {upgradeStagingEffects} from './staging.js'
import {observeUpgrade} from './upgrade.observe.js'
import {planUpgrade, type UpgradeOptions} from './upgrade.plan.js'

export type UpgradeRequest = ClusterRequest & ArtifactPaths & UpgradeOptions

export async function upgrade(request: UpgradeRequest, invocation: Invocation): Promise<Outcome> {
  const files = new ArtifactFiles(request, invocation.ui.say)
  const open = (registry: Registry): Promise<Artifacts | null> => files.open(registry.current.software.engine)
  try {
    return await change(request, invocation, {
      observe: async (registry, cluster) => observeUpgrade(registry, cluster, await open(registry), request),
      plan: (cluster, facts) => planUpgrade(cluster, facts, request),
      effects: (registry) => ({
        ...transitionEffects(registry),
        ...upgradeStagingEffects(registry, () => open(registry)),
      }),
    })
  } finally {
    await files.dispose()
  }
}
