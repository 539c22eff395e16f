/** What follows an install in the same plan, and so under the same confirmation. */
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {EffectTable} from '../../plan/effects.js'
import {actionsOf, type Plan} from '../../plan/step.js'

export interface Sequel {
  /** `installed` is a forecast, so each step that depends on the real cluster must be a `planAgain`. */
  plan(installed: Observation): Plan
  /** In place of `plan`, for a cluster that an earlier run has installed. */
  resume?(registry: Registry, cluster: Observation): Promise<Plan>
  effects(registry: Registry): EffectTable
}

export function followedBy(first: Plan, next: Plan): Plan {
  return {
    summary: actionsOf(next.steps).length > 0 ? `${first.summary} ${next.summary}` : first.summary,
    warnings: [...(first.warnings ?? []), ...(next.warnings ?? [])],
    claims: [...(first.claims ?? []), ...(next.claims ?? [])],
    steps: [...first.steps, ...next.steps],
  }
}
