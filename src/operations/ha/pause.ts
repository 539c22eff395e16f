import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {planPause} from './pause.plan.js'

export function pauseHa(request: ClusterRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {plan: (cluster) => planPause(cluster, true)})
}

export function resumeHa(request: ClusterRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {plan: (cluster) => planPause(cluster, false)})
}
