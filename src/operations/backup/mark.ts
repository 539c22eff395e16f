import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Effects} from '../../plan/effects.js'
import {openRepository} from '../../repository/open.js'
import {ARCHIVE_TIMEOUT_MS} from '../../repository/steps.js'
import {type MarkSteps, planMark, primaryToMark} from './mark.plan.js'
import {historiesOf} from './observe.js'
import {checkedName} from './recovery-target.js'

export interface MarkRestorePointRequest extends ClusterRequest {
  /** The restore point's name. */
  point: string
}

export async function markRestorePoint(request: MarkRestorePointRequest, invocation: Invocation): Promise<Outcome> {
  const name = checkedName(request.point)
  return change(request, invocation, {
    observe(registry, cluster) {
      primaryToMark(cluster)
      return historiesOf(registry, cluster)
    },
    plan: (cluster, histories) => planMark(cluster, histories, name),
    effects: markEffects,
  })
}

function markEffects(registry: Registry): Effects<MarkSteps> {
  return {
    async 'make-restore-point'({member, host, name}) {
      const {backups} = registry.engine
      const lsn = await backups.createRestorePoint(member, name)
      // Noted first, so that the name is not used again if its WAL arrives only later.
      await openRepository(registry, host).noteRestorePoint(member, name, lsn)
      await backups.archiveNow(member, ARCHIVE_TIMEOUT_MS)
    },
  }
}
