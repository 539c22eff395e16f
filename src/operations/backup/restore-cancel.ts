import {isHeldForRestore, refreshNodeFiles} from '../../cluster/effects/integration.js'
import type {Observation} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import {planStart} from '../../cluster/steps/start.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Member} from '../../engine/member.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import {discard, scratchOf} from '../../repository/private-copy.js'
import {type CancelFacts, type CancelSteps, installedNodes, planCancel} from './restore-cancel.plan.js'

export function cancelRestore(request: ClusterRequest & {timeoutMs: number}, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: observeCancel,
    plan: (cluster, facts) => planCancel(cluster, facts, request.timeoutMs),
    effects: cancelEffects,
  })
}

async function observeCancel(registry: Registry, cluster: Observation): Promise<CancelFacts> {
  const {backup, restore} = cluster.record
  const members = backup && !restore ? installedNodes(cluster).map((node) => registry.connect(node)) : []
  return {hasTraces: (await Promise.all(members.map(hasTraces))).includes(true)}
}

async function hasTraces(member: Member): Promise<boolean> {
  const {base} = scratchOf(member, 'restore').node.dirs
  return (await member.site.read(sh`[ ! -e ${base} ] || echo yes`)) !== '' || isHeldForRestore(member)
}

function cancelEffects(registry: Registry): Effects<CancelSteps> {
  return {
    async 'remove-restore-copy'({members}) {
      for (const member of members) await discard(scratchOf(member, 'restore'))
    },
    async 'cancel-restore'({members}) {
      const released = {...registry.current, restore: null}
      await allSettled(members.map((member) => refreshNodeFiles(registry, {...member, cluster: released})))
      await registry.save({restore: null})
    },
    'plan-start-after-cancel': async ({timeoutMs}) => planStart(await observe(registry), {timeoutMs, force: false}),
  }
}
