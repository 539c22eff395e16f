import type {Observation} from '../../cluster/observation.js'
import {change, type Outcome} from '../../cluster/run.js'
import {targetOfSpec} from '../../cluster/target.js'
import type {Invocation} from '../../plan/operate.js'
import {actionsOf, type Plan, step} from '../../plan/step.js'
import type {ClusterSpec} from '../../spec/types.js'
import {planInstallHa} from '../ha/install.js'
import {planDeclared} from '../timeseries/declared.js'

/** Time series and HA are planned from a running cluster, so a spec that has them takes further operations. */
export async function afterInstall(installed: Outcome, spec: ClusterSpec, invocation: Invocation): Promise<Outcome> {
  const {ha, timeSeries} = spec
  const then = async (
    before: Outcome,
    title: string,
    planner: (cluster: Observation) => Promise<Plan>,
  ): Promise<Outcome> => {
    const {plan} = before
    if (invocation.dryRun && plan.claims)
      return {...before, plan: {...plan, steps: [...plan.steps, step(title, () => Promise.resolve())]}}
    const added = await change(await targetOfSpec(spec), invocation, planner)
    const warnings = [...(plan.warnings ?? []), ...(added.plan.warnings ?? [])]
    const summary = actionsOf(added.plan.steps).length > 0 ? `${plan.summary} ${added.plan.summary}` : plan.summary
    return {...before, status: added.status, plan: {summary, warnings, steps: [...plan.steps, ...added.plan.steps]}}
  }
  const withSeries = timeSeries
    ? await then(installed, 'Set time series up', (cluster) => planDeclared(cluster, timeSeries))
    : installed
  return ha
    ? then(withSeries, `Set HA up, in ${ha.policy.mode} mode`, (cluster) => planInstallHa(cluster, ha))
    : withSeries
}
