import {noPrimary, solePrimary} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {type Caller, inspect} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Extension} from '../../engine/upgrading.js'

/** What `list-plugins --json` prints. */
export interface PluginList {
  /** `missing_on` has the ids of the running nodes that lack it. */
  installed: (Extension & {missing_on: number[]})[]
  databases: {name: string; extensions: Extension[]}[]
}

export function listPlugins(request: ClusterRequest, caller: Caller): Promise<PluginList> {
  return inspect(request, caller, readPlugins)
}

async function readPlugins(registry: Registry, cluster: Observation): Promise<PluginList> {
  const {extensions} = registry.engine
  const primary = solePrimary(cluster)
  if (!primary?.instance.answering) throw noPrimary(cluster)
  const nodes = [primary, ...cluster.nodes.filter((node) => node !== primary && node.instance.answering)]
  const available = await Promise.all(nodes.map((node) => extensions.available(registry.connect(node))))
  const lacking = (name: string): number[] =>
    nodes.filter((_, index) => !available[index]?.some((each) => each.name === name)).map(({node}) => node.id)
  const all = available.flat().filter(({name}, index, list) => list.findIndex((each) => each.name === name) === index)
  return {
    installed: all.map((extension) => ({...extension, missing_on: lacking(extension.name)})),
    databases: [...(await extensions.inUse(registry.connect(primary)))].map(([name, inUse]) => ({
      name,
      extensions: inUse,
    })),
  }
}
