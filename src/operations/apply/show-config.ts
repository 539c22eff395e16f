import {type Caller, inspect} from '../../cluster/run.js'
import {specDocument} from '../../cluster/spec-of.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {declarationOf} from '../timeseries/declared.js'

/** The spec that would install the same cluster, and that `apply` finds no difference from. */
export function showConfig(request: ClusterRequest, caller: Caller): Promise<Record<string, unknown>> {
  return inspect(request, caller, async (registry, cluster) =>
    specDocument(cluster, registry.target.logins, {timeseries: await declarationOf(registry, cluster)}),
  )
}
