/** Takes a node out of its cluster, and leaves its server running. */
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {scaleInEffects} from '../scale/scale-in.js'
import {giveUp} from './give-up.js'
import {planThrowout, type ThrowoutOptions} from './throwout.plan.js'

export interface ThrowoutRequest extends ClusterRequest, ThrowoutOptions {
  /** Gives up an adoption that has not finished. */
  all?: boolean
  /** With `all`: goes on without the hosts that cannot be reached. */
  force?: boolean
}

export function throwout(request: ThrowoutRequest, invocation: Invocation): Promise<Outcome> {
  if (request.all) return giveUp(request, invocation)
  return change(request, invocation, {plan: (cluster) => planThrowout(cluster, request), effects: scaleInEffects})
}
