import type {Planner} from '../../cluster/aside.js'
import {requirePrimary} from '../../cluster/guards.js'
import {changeAside, type Outcome} from '../../cluster/run.js'
import {TIME_SERIES_SITE} from '../../cluster/steps/node-services.js'
import type {Target} from '../../cluster/target.js'
import type {Invocation} from '../../plan/operate.js'

/** Each change is one transaction, so a switchover in the middle of it only makes it fail. */
export function changeSeries(target: Target, invocation: Invocation, planner: Planner): Promise<Outcome> {
  return changeAside(target, invocation, (cluster) => [requirePrimary(cluster).site.inner(TIME_SERIES_SITE)], planner)
}
