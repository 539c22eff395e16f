import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {Invocation, Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {repositoryHostOf} from '../../repository/location.js'
import {openRepository} from '../../repository/open.js'
import type {RetentionVerdict} from '../../repository/repository.js'
import {deleteEffects} from './delete.js'
import {planExpire, requireRetention} from './delete.plan.js'
import {refusing} from './observe.js'
import {changeRepository} from './run.js'

export function expireBackups(request: ClusterRequest, invocation: Invocation): Promise<Outcome> {
  return changeRepository(request, invocation, {observe: observeRetention, plan: planExpire, effects: deleteEffects})
}

function observeRetention(registry: Registry, cluster: Observation): Promise<RetentionVerdict[]> {
  requireRetention(cluster)
  return refusing(openRepository(registry, repositoryHostOf(cluster)).judgeRetention())
}
