/** The parts of a spec that are planned from a running cluster. */
import type {Observation} from '../../cluster/observation.js'
import {actionsOf, type Plan, type Step} from '../../plan/step.js'
import {haSetUpEffects} from '../../services/agent/set-up.effects.js'
import {observeHa} from '../../services/agent/set-up.observe.js'
import {planInstallHa, requireFitForHa, setUpHaLater} from '../../services/agent/set-up.plan.js'
import type {ClusterSpec} from '../../spec/types.js'
import {observeTimeSeries, timeSeriesEffects} from '../timeseries/declared.js'
import {planTimeSeries, setUpTimeSeries} from '../timeseries/declared.plan.js'
import {followedBy, type Sequel} from './sequel.js'

export function timeSeriesAndHa({timeSeries, ha}: ClusterSpec): Sequel {
  const haLater = (cluster: Observation): Step[] => (ha ? [setUpHaLater(cluster, ha.policy)] : [])
  return {
    plan(installed) {
      if (ha) requireFitForHa(installed, ha)
      return planOf([...(timeSeries ? [setUpTimeSeries(installed, [], timeSeries)] : []), ...haLater(installed)])
    },
    async resume(registry, cluster) {
      const series =
        timeSeries && planTimeSeries(cluster, await observeTimeSeries(registry, cluster, timeSeries), timeSeries)
      const agents = ha && planInstallHa(cluster, await observeHa(registry, cluster, ha), ha)
      const [first = planOf([]), second] = [series, agents].flatMap((plan) =>
        plan && actionsOf(plan.steps).length > 0 ? [plan] : [],
      )
      // Time series change the record that HA writes the nodes' files from.
      return second ? followedBy(first, planOf(haLater(cluster))) : first
    },
    effects: (registry) => ({...timeSeriesEffects(registry), ...(ha && haSetUpEffects(registry, ha))}),
  }
}

function planOf(steps: Step[]): Plan {
  return {
    summary: actionsOf(steps)
      .flatMap(({forecast}) => forecast?.summary ?? [])
      .join(' '),
    steps,
  }
}
