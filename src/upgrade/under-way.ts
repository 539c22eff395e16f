/** `is-in-upgrade`. It reads only the record, so it also answers while every server is down. */
import {type Caller, withRegistry} from '../cluster/run.js'
import {type ClusterStatus, upgradeStatus} from '../cluster/status.js'
import {type ClusterRequest, targetOf} from '../cluster/target.js'

/** Null unless an upgrade has begun, and is neither committed nor rolled back. */
export async function upgradeUnderWay(request: ClusterRequest, caller: Caller): Promise<ClusterStatus['upgrade']> {
  const target = await targetOf(request.cluster, caller.ui)
  return upgradeStatus(await withRegistry(target, caller, (registry) => registry.require()))
}
