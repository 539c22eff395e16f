import type {Engine, Instance} from '../engine/engine.js'
import {engineNamed} from '../engine/index.js'
import type {Member} from '../engine/member.js'
import {PtkError} from '../errors.js'
import type {ClusterRecord} from '../state/record.js'
import {takeStanding} from './quorum/standing.js'
import type {Registry} from './registry.js'

export interface Observed extends Member {
  instance: Instance
}

export interface Unreachable extends Member {
  error: PtkError
}

/** A cluster at one moment, as its hosts describe it. Plans are made from this alone. */
export interface ObservedCluster {
  record: ClusterRecord
  engine: Engine
  registry: Registry
  nodes: Observed[]
  unreachable: Unreachable[]
}

/** Reads the record from the hosts, and then asks every server. */
export async function observe(registry: Registry): Promise<ObservedCluster> {
  return observeNodes(registry, await registry.require())
}

export async function observeNodes(
  registry: Registry,
  record: ClusterRecord = registry.current,
): Promise<ObservedCluster> {
  const engine = engineNamed(record.software.engine)
  const seen = await Promise.all(registry.membersOf(record).map((member) => look(member, engine, registry)))
  const nodes = seen.filter((member) => 'instance' in member)
  const cluster = {record, engine, registry, nodes, unreachable: seen.filter((member) => 'error' in member)}
  const known = await takeStanding(cluster)
  if (known === record) return cluster
  registry.adopt(known)
  return withRecord(cluster, known)
}

async function look(member: Member, engine: Engine, registry: Registry): Promise<Observed | Unreachable> {
  const silence = registry.silenceAt(member.node)
  // One deadline is enough for a host that has just missed one.
  if (silence) return {...member, error: silence}
  try {
    return {...member, instance: await engine.server.probe(member)}
  } catch (error) {
    if (error instanceof PtkError) return {...member, error}
    throw error
  }
}

export function nodeWithId(cluster: ObservedCluster, id: number | null): Observed | undefined {
  return cluster.nodes.find(({node}) => node.id === id)
}

export function runningPrimaries(cluster: ObservedCluster): Observed[] {
  return cluster.nodes.filter(({instance}) => instance.running && instance.role === 'primary')
}

/** Leaves out a former primary that a failover has fenced: it may still run, but gets no commit confirmed. */
export function workingPrimaries(cluster: ObservedCluster): Observed[] {
  return runningPrimaries(cluster).filter(({node}) => node.membership !== 'fenced')
}

/** For planning the steps that come after the record has changed. */
export function withRecord(cluster: ObservedCluster, record: ClusterRecord): ObservedCluster {
  const update = <Seen extends Member>(members: Seen[]): Seen[] =>
    members.flatMap((member) => {
      const node = record.nodes.find(({id}) => id === member.node.id)
      return node ? [{...member, node, cluster: record}] : []
    })
  return {...cluster, record, nodes: update(cluster.nodes), unreachable: update(cluster.unreachable)}
}

/** For planning the steps that come after a stop. */
export function asStopped<Seen extends Observed>(observed: Seen): Seen {
  return {...observed, instance: {...observed.instance, running: false, answering: false, streamsFromId: null}}
}

/** For planning the steps that come after the data is set aside. */
export function asEmptied(observed: Observed): Observed {
  return {...observed, instance: {...asStopped(observed).instance, data: 'missing'}}
}

export function asRunning(observed: Observed): Observed {
  return {...observed, instance: {...observed.instance, running: true, answering: true}}
}

/** A command for a hint: `ptk cluster start -n c1`. */
export function commandFor(cluster: ObservedCluster, verb: string): string {
  const [name, ...rest] = verb.split(/(?<!^backup|^ha) /)
  return ['ptk cluster', name, cluster.registry.target.selector, ...rest].join(' ')
}
