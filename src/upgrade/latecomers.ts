import type {Observation} from '../cluster/observation.js'
import type {Registry} from '../cluster/registry.js'
import {copyConversionOf} from './by-copy.effects.js'
import type {LatecomerFacts} from './latecomers.plan.js'
import {convertsByCopy} from './state.js'

export async function observeLatecomers(registry: Registry, cluster: Observation): Promise<LatecomerFacts> {
  if (cluster.record.upgrade || !convertsByCopy(cluster)) return {unfinishedIds: []}
  const conversion = copyConversionOf(registry.engine)
  const found = cluster.nodes.map(async (member) =>
    (await conversion.isUnfinished(registry.connect(member))) ? [member.node.id] : [],
  )
  return {unfinishedIds: (await Promise.all(found)).flat()}
}
