import {nodeWithId, type Observation} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import {ownerOf} from '../../cluster/ownership.js'
import type {Registry} from '../../cluster/registry.js'
import {type Invocation, operateOn, type Outcome, withRegistry} from '../../cluster/run.js'
import {type ClusterRequest, targetOf} from '../../cluster/target.js'
import type {Member} from '../../engine/member.js'
import {tablespacesOn} from '../../engine/node/tablespaces.js'
import {asRefusal} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {forget, knownNames, recall} from '../../state/local-store.js'
import {requireRemovable} from './uninstall-checks.js'
import {planUninstall, type UninstallFacts, type UninstallOptions, type UninstallSteps} from './uninstall.plan.js'

export type UninstallRequest = ClusterRequest & UninstallOptions

export async function uninstall(request: UninstallRequest, invocation: Invocation): Promise<Outcome> {
  const target = await targetOf(request.cluster, invocation.ui)
  return withRegistry(target, invocation, async (registry) => {
    const plan = await operateOn(registry, invocation, {
      effects: uninstallEffects(),
      async plan() {
        const cluster = await observeWhatIsLeft(registry)
        if (!cluster) return {summary: `Nothing to do: no host has cluster ${target.name}.`, steps: []}
        await requireRemovable(registry, cluster.nodes, request.deleteUser ?? false)
        return planUninstall(cluster, await observeOwners(registry, cluster), request)
      },
    })
    return {name: target.name, plan, status: null}
  })
}

/** The cluster to remove: the one on the hosts, or else one that only this machine still remembers. */
async function observeWhatIsLeft(registry: Registry): Promise<Observation | null> {
  const [found, {remembered}] = [await registry.read(), registry.target]
  const record = found && found.id === (remembered ?? found).id ? found : remembered
  if (record) {
    registry.adopt(record)
    return observeNodes(registry)
  }
  const silent = registry.target.seeds.map((seed) => registry.copyAt(seed)).find((copy) => copy instanceof Error)
  if (silent) throw asRefusal(silent)
  return null
}

async function observeOwners(registry: Registry, cluster: Observation): Promise<UninstallFacts> {
  const facts: UninstallFacts = {owners: {}, tablespaces: {}, isKnownHere: registry.target.remembered !== null}
  const look = async (member: Member): Promise<void> => {
    const {id} = member.node
    facts.owners[id] = await ownerOf(member)
    if (facts.owners[id] === 'this cluster' && nodeWithId(cluster, id)?.instance.data === 'whole')
      facts.tablespaces[id] = [...(await tablespacesOn(member)).values()]
  }
  await Promise.all(
    registry
      .membersOf(cluster.record)
      .filter(({node}) => !registry.silenceAt(node))
      .map(look),
  )
  return facts
}

function uninstallEffects(): Effects<UninstallSteps> {
  return {
    // By id: after a rename elsewhere, the record's name may be another cluster's here.
    async 'forget-cluster'({id}) {
      for (const name of await knownNames()) {
        if ((await recall(name).catch(() => null))?.record.id === id) await forget(name)
      }
    },
  }
}
