import type {OsFactsCache} from '../../cluster/provision/survey.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {Workspace} from '../../package/workspace.js'
import {loadNewNodes, wantedIn} from './new-nodes.observe.js'
import {scaleOutEffects} from './scale-out.effects.js'
import {observeScaleOut} from './scale-out.observe.js'
import {planScaleOut, type ScaleOutFacts, type ScaleOutOptions} from './scale-out.plan.js'

export interface ScaleOutRequest extends ClusterRequest, ScaleOutOptions {
  /** The new nodes, as from `ptk template scale-out`. */
  nodesFile: string
}

export async function scaleOut(request: ScaleOutRequest, invocation: Invocation): Promise<Outcome> {
  const file = await loadNewNodes(request.nodesFile, invocation.ui)
  const workspace = new Workspace()
  const osFacts: OsFactsCache = new Map()
  try {
    return await change(request, invocation, {
      observe(registry, cluster) {
        const wanted = wantedIn(file, cluster.record, registry.target.logins.defaults)
        return observeScaleOut(registry, cluster, wanted, request, osFacts)
      },
      plan: (cluster, facts: ScaleOutFacts) => planScaleOut(cluster, facts, request),
      effects: (registry) => scaleOutEffects(registry, workspace),
    })
  } finally {
    await workspace.dispose()
  }
}
