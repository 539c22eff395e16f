import {change, type Outcome} from '../cluster/run.js'
import {targetOfSpec} from '../cluster/target.js'
import type {Invocation} from '../plan/operate.js'
import {step} from '../plan/step.js'
import type {ClusterSpec} from '../spec/types.js'
import {planInstallHa} from './install.js'

/** HA is planned from a running cluster, so a spec that has it takes a second operation. */
export async function withHa(installed: Outcome, spec: ClusterSpec, invocation: Invocation): Promise<Outcome> {
  const {ha} = spec
  if (!ha) return installed
  const {plan} = installed
  const later = step(`Set HA up, in ${ha.policy.mode} mode`, () => Promise.resolve())
  if (invocation.dryRun && plan.claims) return {...installed, plan: {...plan, steps: [...plan.steps, later]}}
  const added = await change(await targetOfSpec(spec), invocation, (cluster) => planInstallHa(cluster, ha))
  const warnings = [...(plan.warnings ?? []), ...(added.plan.warnings ?? [])]
  const summary = added.plan.steps.length > 0 ? `${plan.summary} ${added.plan.summary}` : plan.summary
  return {...installed, status: added.status, plan: {summary, warnings, steps: [...plan.steps, ...added.plan.steps]}}
}
