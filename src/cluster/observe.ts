/** The observer: reads the record from the hosts, and then asks every server. */
import {engineNamed} from '../engine/index.js'
import type {NodeContext} from '../engine/member.js'
import {problemOf, PtkError} from '../errors.js'
import type {ClusterRecord} from '../state/record.js'
import {type Observation, type ObservedNode, type Unreachable, withRecord} from './observation.js'
import {takeStanding} from './quorum/standing.js'
import type {Registry} from './registry.js'
import {withServices} from './service.js'

export async function observe(registry: Registry): Promise<Observation> {
  return observeNodes(registry, await registry.require())
}

export async function observeNodes(registry: Registry, record: ClusterRecord = registry.current): Promise<Observation> {
  const seen = await Promise.all(record.nodes.map((node) => look(registry, {node, cluster: record})))
  const nodes = seen.filter((member) => 'instance' in member)
  const unreachable = seen.filter((member) => 'error' in member)
  const cluster = observationOf(registry, record, nodes, unreachable)
  const known = await takeStanding(registry, cluster)
  if (known !== record) registry.adopt(known)
  const current = known === record ? cluster : withServices(registry, withRecord(cluster, known))
  return {...current, sites: registry.siteStates(known)}
}

/** For nodes that the caller has looked at in a way of its own. */
export function observationOf(
  registry: Registry,
  record: ClusterRecord,
  nodes: ObservedNode[],
  unreachable: Unreachable[] = [],
): Observation {
  const {selector, remembered} = registry.target
  const isRemembered = remembered?.id === record.id
  const sites = registry.siteStates(record)
  return withServices(registry, {record, selector, isRemembered, nodes, unreachable, sites, services: []})
}

async function look(registry: Registry, context: NodeContext): Promise<ObservedNode | Unreachable> {
  const silence = registry.silenceAt(context.node)
  // One deadline is enough for a host that has just missed one.
  if (silence) return {...context, error: problemOf(silence)}
  try {
    const {server} = engineNamed(context.cluster.software.engine)
    return {...context, instance: await server.probe(registry.connect(context))}
  } catch (error) {
    if (error instanceof PtkError) return {...context, error: problemOf(error)}
    throw error
  }
}
