/** Adopts a running cluster that was installed by hand or by another tool. */
import {observeNodes} from '../../cluster/observe.js'
import {type Invocation, operateOn, type Outcome, withRegistry} from '../../cluster/run.js'
import {statusOf} from '../../cluster/status.js'
import {loadSpec, newTargetOf} from '../../cluster/target.js'
import type {ClusterSpec} from '../../spec/types.js'
import {manageEffects} from './manage.effects.js'
import {observeManaged, observeRunning} from './manage.observe.js'
import {planManage, planManaged} from './manage.plan.js'

export interface ManageRequest {
  /** A spec. It says only where the servers are: roles, settings and hba lines are taken as they are found. */
  file: string
  timeoutMs: number
}

export async function manage({file, timeoutMs}: ManageRequest, invocation: Invocation): Promise<Outcome> {
  return manageSpec(await loadSpec(file, invocation.ui), timeoutMs, invocation)
}

export async function manageSpec(spec: ClusterSpec, timeoutMs: number, invocation: Invocation): Promise<Outcome> {
  return withRegistry(await newTargetOf(spec), invocation, async (registry) => {
    const plan = await operateOn(registry, invocation, {
      effects: manageEffects(registry),
      async plan() {
        const earlier = await registry.read()
        if (earlier && earlier.phase !== 'adopting') return planManaged(await observeManaged(registry, earlier))
        const {cluster, facts} = await observeRunning(registry, spec, earlier)
        return planManage(cluster, facts, timeoutMs)
      },
    })
    return {name: spec.name, plan, status: invocation.dryRun ? null : statusOf(await observeNodes(registry))}
  })
}
