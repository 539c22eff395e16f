/** `throwout --all`: ends an adoption that cannot finish. */
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Member} from '../../engine/member.js'
import {hadOwnName, putBackFoundSettings} from '../../engine/node/found-settings.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import type {Invocation} from '../../plan/operate.js'
import {type GiveUpFacts, type GiveUpOptions, type GiveUpSteps, planGiveUp, touchedNodes} from './give-up.plan.js'

export function giveUp(request: ClusterRequest & GiveUpOptions, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: observeGiveUp,
    plan: (cluster, facts) => planGiveUp(cluster, facts, request),
    effects: giveUpEffects,
    allowsVendorCm: true,
  })
}

async function observeGiveUp(registry: Registry, cluster: Observation): Promise<GiveUpFacts> {
  const nodes = cluster.record.phase === 'adopting' ? touchedNodes(cluster) : []
  const named = await Promise.all(nodes.map((member) => hadOwnName(registry.connect(member))))
  return {keptIds: nodes.filter((_, index) => named[index]).map(({node}) => node.id)}
}

function giveUpEffects(registry: Registry): Effects<GiveUpSteps> {
  const putBack = (member: Member): Promise<void> => putBackFoundSettings(registry.engine.configuration, member)
  return {
    'put-back-settings': ({members}) => allSettled(members.map(putBack)),
    async 'restart-as-found'({member, upstream, timeoutMs}) {
      const {server} = registry.engine
      await server.stop(member, 'fast', timeoutMs)
      await server.startStandby(member, upstream, timeoutMs)
      // The start has written ptk's list of peers.
      await putBack(member)
    },
    'drop-own-slots': ({members, slots}) =>
      allSettled(members.map((member) => registry.engine.replication.dropSlots(member, slots))),
  }
}
