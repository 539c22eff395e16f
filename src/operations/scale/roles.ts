import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Effects} from '../../plan/effects.js'
import {failoverEffects, type FailoverFacts, observeFailover} from '../roles/failover.js'
import {planFailover} from '../roles/failover.plan.js'
import {planDemote, planPromote, type RoleOptions, type RoleSteps} from './roles.plan.js'

export type RoleRequest = ClusterRequest & RoleOptions

export function promote(request: Omit<RoleRequest, 'upstream'>, invocation: Invocation): Promise<Outcome> {
  const {host, id, timeoutMs} = request
  const options = {host, id, timeoutMs}
  return change(request, invocation, {
    observe: async (registry, cluster): Promise<FailoverFacts> =>
      planPromote(cluster, options) ? {cluster, etcdFault: null} : observeFailover(registry, cluster, options),
    plan: (seen, {cluster, etcdFault}) => planPromote(seen, options) ?? planFailover(cluster, options, etcdFault),
    effects: failoverEffects,
  })
}

export function demote(request: RoleRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {plan: (cluster) => planDemote(cluster, request), effects: roleEffects})
}

function roleEffects(registry: Registry): Effects<RoleSteps> {
  return {
    'start-demoted': ({member, upstream, timeoutMs}) =>
      registry.engine.server.startStandby(member, upstream, timeoutMs),
  }
}
