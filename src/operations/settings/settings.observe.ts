/** Asks the servers which settings they have, and whether they would take the new ones. */
import {blindDrift, type Drift, driftIn} from '../../cluster/drift.js'
import {chosenNodes} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {checkAsSpec} from '../../cluster/spec-of.js'
import type {Problem} from '../../errors.js'
import {type DriftFacts, type SetOptions, wantedSettings} from './settings.plan.js'

export async function observeSetSettings(
  registry: Registry,
  seen: Observation,
  options: SetOptions,
): Promise<DriftFacts> {
  const {names, cluster} = wantedSettings(seen, options)
  checkAsSpec(seen, cluster.record)
  return observeDrift(registry, cluster, chosenNodes(cluster, options), names)
}

/** `cluster` has the record that is wanted. `only` narrows it to some names, and then a node may be stopped. */
export async function observeDrift(
  registry: Registry,
  cluster: Observation,
  nodes: readonly ObservedNode[],
  only?: readonly string[],
): Promise<DriftFacts> {
  const driftOf = async (member: ObservedNode): Promise<Drift> =>
    only && !member.instance.running
      ? blindDrift(cluster, member, only)
      : driftIn(cluster, member, await registry.engine.configuration.readSettings(registry.connect(member)), only)
  const drifts = await Promise.all(nodes.map(driftOf))
  const objections = await Promise.all(drifts.map((drift) => objectionsTo(registry, drift)))
  return {drifts, objections: objections.flat()}
}

async function objectionsTo(registry: Registry, {member, changes}: Drift): Promise<Problem[]> {
  const values = changes.flatMap(({name, to}) => (to === null ? [] : [[name, to] as const]))
  if (values.length === 0) return []
  const objection = await registry.engine.configuration.objectionTo(
    registry.connect(member),
    Object.fromEntries(values),
  )
  if (!objection) return []
  const message = `The server refuses a setting: ${objection}.`
  return [{code: 'SETTING_REFUSED', message, hint: 'Correct its name or value.'}]
}
