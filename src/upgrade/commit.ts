import {requireInstalled} from '../cluster/guards.js'
import type {Observation} from '../cluster/observation.js'
import type {Registry} from '../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../cluster/run.js'
import {servicesAreSetUp} from '../cluster/service-checks.js'
import type {ClusterRequest} from '../cluster/target.js'
import type {Effects} from '../plan/effects.js'
import {newHistoryName} from '../repository/setup.js'
import {type CommitFacts, type CommitOptions, type CommitSteps, isCommitted, planCommit} from './commit.plan.js'
import {transitionEffects} from './effects.js'
import {observeLatecomers} from './latecomers.js'

export type CommitRequest = ClusterRequest & CommitOptions

export function commitUpgrade(request: CommitRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: observeCommit,
    plan: (cluster, facts) => planCommit(cluster, facts, request),
    effects: (registry) => ({...transitionEffects(registry), ...commitEffects(registry)}),
  })
}

async function observeCommit(registry: Registry, cluster: Observation): Promise<CommitFacts> {
  requireInstalled(cluster)
  const nextHistory = newHistoryName()
  if (!isCommitted(cluster)) return {unfinishedIds: [], servicesAreSetUp: true, nextHistory}
  const late = await observeLatecomers(registry, cluster)
  return {...late, servicesAreSetUp: await servicesAreSetUp(registry, cluster), nextHistory}
}

function commitEffects(registry: Registry): Effects<CommitSteps> {
  return {
    'update-extensions': async ({member, names}) => {
      const {extensions} = registry.engine
      await extensions.update(member, names ?? (await extensions.available(member)).map(({name}) => name))
    },
  }
}
