/** The part of `apply` that sets time series up. A spec with no `global.timeseries` leaves them as they are. */
import type {Observation} from '../../cluster/observation.js'
import {type DatabaseFacts, planTimeSeries, setUpTimeSeries} from '../timeseries/declared.plan.js'
import type {Goal} from './goal.plan.js'
import type {Part} from './part.js'

/** `cluster` is as the steps before these leave it. */
export function timeSeriesPart(cluster: Observation, {spec}: Goal, facts: readonly DatabaseFacts[]): Part {
  if (!spec.timeSeries) return {differences: [], steps: []}
  const {differences} = planTimeSeries(cluster, facts, spec.timeSeries)
  return {differences, steps: [setUpTimeSeries(cluster, facts, spec.timeSeries)]}
}
