/** The part of `apply` that sets HA up, or changes it. A spec with no `global.ha` leaves it as it is. */
import type {Observation} from '../../cluster/observation.js'
import {actionsOf} from '../../plan/step.js'
import {type HaFacts, planInstallHa, setUpHaLater} from '../../services/agent/set-up.plan.js'
import type {Goal} from './goal.plan.js'
import type {Part} from './part.js'

/** `cluster` is as the steps before these leave it. While nodes are still to come or go, there are no `facts`. */
export function haPart(cluster: Observation, goal: Goal, facts: HaFacts | null): Part {
  const {ha} = goal.spec
  const now = ha && facts && planInstallHa(goal.cluster, facts, ha)
  if (!ha || (now && actionsOf(now.steps).length === 0)) return {differences: [], steps: []}
  return {
    differences: [`${cluster.record.ha ? '~' : '+'} ha, in ${ha.policy.mode} mode`],
    steps: [setUpHaLater(cluster, ha.policy)],
  }
}
