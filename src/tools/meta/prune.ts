import {type Caller, type Invocation, type Outcome, withRegistry} from '../../cluster/run.js'
import {targetNamed} from '../../cluster/target.js'
import {problemOf, PtkError} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {operateHere} from '../../plan/operate.js'
import {forget, knownNames} from '../../state/local-store.js'
import {planPrune, type PruneFacts, type PruneSteps} from './prune.plan.js'

/** Forgets a cluster here, and changes no host. Unless forced, every host must say that it is gone. */
export async function pruneMeta(
  {name, force}: {name: string; force?: boolean},
  invocation: Invocation,
): Promise<Outcome> {
  const effects: Effects<PruneSteps> = {'prune-cluster': (args) => forget(args.name)}
  const plan = await operateHere(invocation, {
    // Forced, it reads nothing, so that a damaged copy can go too.
    plan: async () =>
      planPrune(name, force && (await knownNames()).includes(name) ? null : await askHosts(name, invocation)),
    effects,
  })
  return {name, plan, status: null}
}

async function askHosts(name: string, caller: Caller): Promise<PruneFacts> {
  const target = await targetNamed(name)
  return withRegistry(target, caller, async (registry) => {
    const isOnHosts = (await registry.read()) !== null
    const doubt = target.seeds.map((seed) => registry.copyAt(seed)).find((copy) => copy instanceof PtkError)
    return {isOnHosts, doubt: doubt ? problemOf(doubt) : null}
  })
}
