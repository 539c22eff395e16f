/** The part of `apply` that sets time series up. A spec with no `global.timeseries` leaves them as they are. */
import type {Observation} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import {deferred} from '../../plan/runner.js'
import {onlyIf} from '../../plan/step.js'
import type {ClusterSpec} from '../../spec/types.js'
import {planDeclared} from '../timeseries/declared.js'
import type {Part} from './part.js'

export async function timeSeriesPart(
  cluster: Observation,
  {timeSeries}: ClusterSpec,
): Promise<Part & {warnings: string[]}> {
  if (!timeSeries) return {differences: [], warnings: [], steps: []}
  const {differences, warnings = []} = await planDeclared(cluster, timeSeries)
  // The settings may have moved the primary.
  const setUp = deferred(
    'Set time series up',
    async () => (await planDeclared(await observe(cluster.registry), timeSeries)).steps,
  )
  return {differences, warnings, steps: [onlyIf(differences.length > 0, setUp)]}
}
