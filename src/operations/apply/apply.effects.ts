/** The effects of `apply`'s own steps, and of the operations whose planners it calls. */
import {observe} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import type {Effects, EffectTable, Replanners} from '../../plan/effects.js'
import {haSetUpEffects} from '../../services/agent/set-up.effects.js'
import {scaleInEffects} from '../scale/scale-in.js'
import {scaleOutEffects} from '../scale/scale-out.effects.js'
import {planScaleOut} from '../scale/scale-out.plan.js'
import {settingsEffects} from '../settings/settings.effects.js'
import {timeSeriesEffects} from '../timeseries/declared.js'
import type {AccountSteps} from './accounts.plan.js'
import {type ApplyRun, observeNewNodes} from './apply.observe.js'
import {type NodeSteps, planSynchronous} from './nodes.plan.js'

export function applyEffects(registry: Registry, run: ApplyRun): EffectTable {
  const {ha} = run.spec
  return {
    ...settingsEffects(registry),
    ...scaleOutEffects(registry, run.workspace),
    ...scaleInEffects(registry),
    ...timeSeriesEffects(registry),
    ...(ha && haSetUpEffects(registry, ha)),
    ...accountEffects(registry, run),
    ...nodeReplanners(registry, run),
  }
}

function accountEffects(registry: Registry, {credentials}: ApplyRun): Effects<AccountSteps> {
  return {
    'add-accounts': async ({member, users, databases}) => {
      const logins = users.length > 0 ? (await credentials()).users.filter(({name}) => users.includes(name)) : []
      await registry.engine.accounts.ensure(member, {users: logins, databases})
    },
  }
}

function nodeReplanners(registry: Registry, run: ApplyRun): Replanners<NodeSteps> {
  const {timeoutMs} = run.options
  return {
    'plan-scale-out': async () => {
      const cluster = await observe(registry)
      return planScaleOut(cluster, await observeNewNodes(registry, cluster, run), {timeoutMs})
    },
    'plan-synchronous': async ({synchronous}) => planSynchronous(await observe(registry), synchronous, timeoutMs),
  }
}
