import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {planRestart} from './restart.plan.js'
import {observeSecurityMode, securityModeEffects} from './security-mode.js'
import {type ModeOptions, withSecurityMode} from './security-mode.plan.js'
import type {StopOptions} from './stop.plan.js'

export type RestartRequest = ClusterRequest & StopOptions & ModeOptions

export function restart(request: RestartRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) => observeSecurityMode(registry, cluster, request),
    plan: (cluster, securedIds) =>
      withSecurityMode(cluster, planRestart(cluster, request), securedIds, {...request, restarts: true}),
    effects: securityModeEffects,
  })
}
