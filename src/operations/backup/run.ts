import {type Change, changeAside, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {workSitesOf} from '../../repository/open.js'

/** For a change to the backups. It locks the repository, and leaves the cluster free for a failover. */
export function changeRepository<Facts>(
  request: ClusterRequest,
  invocation: Invocation,
  change: Change<Facts>,
): Promise<Outcome> {
  return changeAside(request, invocation, {...change, sitesIn: workSitesOf})
}

/** What an effect has found out, for the operation's outcome. */
export type Report = Pick<Outcome, 'notes' | 'details'>
