import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import {planStart, type StartOptions} from '../../cluster/steps/start.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {observeSecurityMode, securityModeEffects} from './security-mode.js'
import {type ModeOptions, withSecurityMode} from './security-mode.plan.js'

export type StartRequest = ClusterRequest & StartOptions & ModeOptions

export function start(request: StartRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) => observeSecurityMode(registry, cluster, request),
    plan: (cluster, securedIds) =>
      withSecurityMode(cluster, planStart(cluster, request), securedIds, {...request, restarts: false}),
    effects: securityModeEffects,
  })
}
