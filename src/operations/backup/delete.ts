import type {Registry} from '../../cluster/registry.js'
import type {Invocation, Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Effects} from '../../plan/effects.js'
import {openRepository} from '../../repository/open.js'
import {type DeleteOptions, type DeleteSteps, planDelete} from './delete.plan.js'
import {observeCatalog} from './observe.js'
import {changeRepository} from './run.js'

export type DeleteBackupRequest = ClusterRequest & DeleteOptions

export function deleteBackup(request: DeleteBackupRequest, invocation: Invocation): Promise<Outcome> {
  return changeRepository(request, invocation, {
    observe: observeCatalog,
    plan: (cluster, facts) => planDelete(cluster, facts, request),
    effects: deleteEffects,
  })
}

export function deleteEffects(registry: Registry): Effects<DeleteSteps> {
  return {
    'delete-backup': ({host, history, backupId}) => openRepository(registry, host).deleteBackup(history, backupId),
    'delete-unneeded-wal': ({host, history}) => openRepository(registry, host).deleteUnneededWal(history),
    'delete-unfinished-backups': ({host, history}) => openRepository(registry, host).deleteUnfinished(history),
    'delete-history': ({host, history}) => openRepository(registry, host).deleteHistory(history),
  }
}
