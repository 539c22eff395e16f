import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {heldFileOf} from '../../engine/node/postmaster.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import {planStop, type StopOptions, type StopSteps} from './stop.plan.js'

export type StopRequest = ClusterRequest & StopOptions

export function stop(request: StopRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {plan: (cluster) => planStop(cluster, request), effects: stopEffects})
}

function stopEffects(): Effects<StopSteps> {
  return {
    'hold-down': ({members}) => allSettled(members.map((member) => member.site.change(sh`: > ${heldFileOf(member)}`))),
  }
}
