/** Takes running servers into a cluster that ptk knows. */
import {tellMembers} from '../../cluster/effects/members.js'
import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import {type Observation, withRecord} from '../../cluster/observation.js'
import {requireAccess} from '../../cluster/provision/host-checks.js'
import {survey} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {changeTarget, type Invocation, type Outcome} from '../../cluster/run.js'
import {type ClusterRequest, targetOf} from '../../cluster/target.js'
import type {NodeContext} from '../../engine/member.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects, EffectTable} from '../../plan/effects.js'
import type {Wanted} from '../scale/new-nodes.js'
import {newNodeEffects} from '../scale/new-nodes.effects.js'
import {enlarge, loadNewNodes, observeJoin, wantedIn, withNewNodes} from '../scale/new-nodes.observe.js'
import {adoptionEffects, lookAtFound} from './adoption.js'
import {discover} from './discover.js'
import {specOfFirstNodes} from './empty-cluster.js'
import {manageSpec} from './manage.js'
import {planTakeover, requireStandbysOf, type TakeoverFacts, type TakeoverSteps} from './takeover.plan.js'

export interface TakeoverRequest extends ClusterRequest {
  /** The servers, as from `ptk template scale-out`. */
  nodesFile: string
  timeoutMs: number
}

export async function takeover(
  {cluster, nodesFile, timeoutMs}: TakeoverRequest,
  invocation: Invocation,
): Promise<Outcome> {
  const file = await loadNewNodes(nodesFile, invocation.ui)
  const target = await targetOf(cluster, invocation.ui)
  const isEmpty = target.seeds.length === 0 || target.remembered?.phase === 'adopting'
  if (isEmpty) return manageSpec(specOfFirstNodes(target, file), timeoutMs, invocation)
  return changeTarget(target, invocation, {
    observe: (registry, seen) => observeTakeover(registry, seen, wantedIn(file, seen.record, target.logins.defaults)),
    plan: (_, facts) => planTakeover(facts, timeoutMs),
    effects: takeoverEffects,
  })
}

async function observeTakeover(
  registry: Registry,
  cluster: Observation,
  wanted: readonly Wanted[],
): Promise<TakeoverFacts> {
  requireSettled(cluster)
  await registry.include(wanted)
  const numbered = wanted.map((node, index) => ({...node, id: index}))
  const first = await survey(registry, numbered, cluster.record.user)
  const found = await Promise.all(numbered.map((node) => discover(registry, node, first)))
  const {record, candidates} = await enlarge(
    registry,
    cluster,
    wanted.map((node, index) => ({...node, dirs: found[index]?.dirs ?? node.dirs})),
    {movedBy: 'takeover'},
  )
  if (candidates.length === 0) return null
  const binDirOf = ({node}: NodeContext): string =>
    found[wanted.findIndex(({host, port}) => host === node.host && port === node.port)]?.binDir ?? ''
  requireAccess(candidates, false)
  const added = await Promise.all(candidates.map((candidate) => lookAtFound(registry, candidate, binDirOf(candidate))))
  const enlarged = withNewNodes(registry, cluster, record, added)
  const primary = requirePrimary(withRecord(cluster, record))
  requireStandbysOf(enlarged, primary, added)
  return {...(await observeJoin(registry, enlarged, primary, added)), added}
}

function takeoverEffects(registry: Registry): EffectTable {
  const own: Effects<TakeoverSteps> = {
    async 'give-cluster-settings'({members}) {
      await allSettled(members.map((member) => registry.engine.configuration.writeSettings(member)))
      await tellMembers(registry, members)
    },
  }
  return {...own, ...newNodeEffects(registry), ...adoptionEffects(registry)}
}
