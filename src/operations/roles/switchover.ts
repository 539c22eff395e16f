/** `switchover`. Its planner is in cluster/steps/, since a rolling restart uses it too. */
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import {planSwitchover, type SwitchoverOptions} from '../../cluster/steps/switchover.js'
import type {ClusterRequest} from '../../cluster/target.js'

export type SwitchoverRequest = ClusterRequest & SwitchoverOptions

export function switchover(request: SwitchoverRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {plan: (cluster) => planSwitchover(cluster, request)})
}
