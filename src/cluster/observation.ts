/** A cluster at one moment, as its hosts describe it. It is plain data, and plans are made from it alone. */
import type {Instance} from '../engine/engine.js'
import type {NodeContext} from '../engine/member.js'
import type {Problem} from '../errors.js'
import {machineOf} from '../spec/address.js'
import type {Directories} from '../spec/types.js'
import type {ClusterRecord} from '../state/record.js'
import type {ServiceSteps} from './service.js'

export interface Address {
  host: string
  dirs: Directories
}

export interface ObservedNode extends NodeContext {
  instance: Instance
}

export interface Unreachable extends NodeContext {
  error: Problem
}

/** What was found in the directory where a node keeps its copy of the record. */
export interface SiteState {
  /** Of this cluster or of another. Null where there is none, or it could not be read. */
  copy: ClusterRecord | null
  /** Why it could not be read: it is lost or damaged, or the host gave no answer. */
  fault: Problem | null
  /** Why the host takes no part: it gave no answer, or did not when the locks were taken. */
  silence: Problem | null
  holdsAnother: boolean
  /** Whether its copy was read, or what that held is known from the others. Only such a node is in a quorum. */
  isInformed: boolean
  /** Whether its HA agent, which may be an old one, must be replaced before it is given the newest format. */
  hasOldFormat: boolean
}

export interface Observation {
  record: ClusterRecord
  /** `-n c1` or `-f config.yaml`, for the commands that hints suggest. */
  selector: string
  /** Whether this machine knows the cluster by its name. */
  isRemembered: boolean
  nodes: ObservedNode[]
  unreachable: Unreachable[]
  /** By `placeOf`. */
  sites: Record<string, SiteState>
  /** Those that the record wants. `steps/services.ts` plans from this. */
  services: ServiceSteps[]
}

const NO_SITE: SiteState = {
  copy: null,
  fault: null,
  silence: null,
  holdsAnother: false,
  isInformed: false,
  hasOldFormat: false,
}

export function placeOf({host, dirs}: Address): string {
  return `${machineOf(host)} ${dirs.tool}`
}

export function siteOf({sites}: Pick<Observation, 'sites'>, address: Address): SiteState {
  return sites[placeOf(address)] ?? NO_SITE
}

/** Whether the host said that ptk has nothing there. */
export function isBare(cluster: Pick<Observation, 'sites'>, address: Address): boolean {
  const {copy, fault} = siteOf(cluster, address)
  return !copy && !fault
}

export function nodeWithId(cluster: Observation, id: number | null): ObservedNode | undefined {
  return cluster.nodes.find(({node}) => node.id === id)
}

export function runningPrimaries(cluster: Observation): ObservedNode[] {
  return cluster.nodes.filter(({instance}) => instance.running && instance.role === 'primary')
}

/** Leaves out a former primary that a failover has fenced: it may still run, but gets no commit confirmed. */
export function workingPrimaries(cluster: Observation): ObservedNode[] {
  return runningPrimaries(cluster).filter(({node}) => node.membership !== 'fenced')
}

/** For planning the steps that come after the record has changed. */
export function withRecord(cluster: Observation, record: ClusterRecord): Observation {
  const update = <Seen extends NodeContext>(members: Seen[]): Seen[] =>
    members.flatMap((member) => {
      const node = record.nodes.find(({id}) => id === member.node.id)
      return node ? [{...member, node, cluster: record}] : []
    })
  return {...cluster, record, nodes: update(cluster.nodes), unreachable: update(cluster.unreachable)}
}

/** For planning the steps that come after a stop. */
export function asStopped<Seen extends ObservedNode>(observed: Seen): Seen {
  return {...observed, instance: {...observed.instance, running: false, answering: false, streamsFromId: null}}
}

/** For planning the steps that come after the data is set aside. */
export function asEmptied(observed: ObservedNode): ObservedNode {
  return {...observed, instance: {...asStopped(observed).instance, data: 'missing'}}
}

export function asRunning(observed: ObservedNode): ObservedNode {
  return {...observed, instance: {...observed.instance, running: true, answering: true}}
}

/** A command for a hint: `ptk cluster start -n c1`. */
export function commandFor({selector}: Pick<Observation, 'selector'>, verb: string): string {
  const [name, ...rest] = verb.split(/(?<!^backup|^ha|^settings|^hba) /)
  return ['ptk cluster', name, selector, ...rest].join(' ')
}
