import type {Registry} from '../../cluster/registry.js'
import type {Invocation, Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Effects} from '../../plan/effects.js'
import {openRepository} from '../../repository/open.js'
import {type MergeSteps, planMerge, requireMerging} from './merge.plan.js'
import {observeCatalog} from './observe.js'
import {changeRepository} from './run.js'

export interface MergeBackupRequest extends ClusterRequest {
  backupId: string
}

export function mergeBackup(request: MergeBackupRequest, invocation: Invocation): Promise<Outcome> {
  return changeRepository(request, invocation, {
    observe(registry, cluster) {
      requireMerging(cluster)
      return observeCatalog(registry, cluster)
    },
    plan: (cluster, facts) => planMerge(cluster, facts, request.backupId),
    effects: mergeEffects,
  })
}

function mergeEffects(registry: Registry): Effects<MergeSteps> {
  return {
    'merge-backups': ({host, history, backupId, absorbedIds}) =>
      openRepository(registry, host).merge(history, backupId, absorbedIds),
  }
}
