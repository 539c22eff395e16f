/** What the operations on one database share. */
import {requirePrimary} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {type Caller, type Change, changeAside, inspect, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Site} from '../../host/site.js'
import type {Arguments, Effects} from '../../plan/effects.js'
import {TIME_SERIES_SITE} from '../../services/time-series/site.js'
import {Database, openDatabase, openToChange} from './database.js'
import type {Transaction, TransactionSteps} from './transaction.plan.js'

export const DEFAULT_DATABASE = 'postgres'

export interface DatabaseRequest extends ClusterRequest {
  database?: string
}

export function transactionEffects(): Effects<TransactionSteps> {
  const commit = ({member, database, statements}: Arguments<Transaction>): Promise<void> =>
    new Database(member, database).change(statements)
  return {
    'change-policies': commit,
    'create-series-table': commit,
    'convert-table': commit,
    'set-table-policy': commit,
  }
}

/** A conversion can take hours, so time series have a lock of their own. A switchover only makes a transaction fail. */
export function timeSeriesSites(registry: Registry, cluster: Observation): Site[] {
  return [registry.siteAt(requirePrimary(cluster).node).inner(TIME_SERIES_SITE)]
}

export function changeDatabase<Facts>(
  request: DatabaseRequest,
  invocation: Invocation,
  {observe, plan}: Pick<Change<Facts>, 'plan'> & {observe: (database: Database) => Promise<Facts>},
): Promise<Outcome> {
  return changeAside(request, invocation, {
    sitesIn: timeSeriesSites,
    observe: async (registry, cluster) =>
      observe(await openToChange(registry, cluster, request.database ?? DEFAULT_DATABASE)),
    plan,
    effects: transactionEffects,
  })
}

export function inspectDatabase<Result>(
  request: DatabaseRequest,
  caller: Caller,
  look: (database: Database) => Promise<Result>,
): Promise<Result> {
  return inspect(request, caller, async (registry, cluster) =>
    look(await openDatabase(registry, cluster, request.database ?? DEFAULT_DATABASE)),
  )
}
