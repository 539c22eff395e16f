/** What runs beside a server. Operations treat all services alike, and know none by name. `src/services` has them. */
import type {Engine} from '../engine/engine.js'
import type {NodeContext} from '../engine/member.js'
import type {HostFacts} from '../host/facts.js'
import type {Script} from '../host/shell.js'
import type {EffectTable} from '../plan/effects.js'
import type {Step} from '../plan/step.js'
import type {ClusterRecord} from '../state/record.js'
import type {StatusFinding} from './checks/finding.js'
import type {Observation} from './observation.js'
import type {Registry} from './registry.js'
import type {ClusterStatus} from './status.js'

export interface Service {
  /** Also that of its `command` in a node's `services/`, and so of NAME.pid and of the log NAME.txt. */
  name: string
  isWanted(record: ClusterRecord): boolean
  /** The script that the boot script keeps running. Null where it is not to run. */
  command?(engine: Engine, context: NodeContext): string | null
  /** Writes its files whenever the record changes. It is also asked where it is not wanted, so that it can take them away. */
  nodeFiles?(engine: Engine, context: NodeContext): Script
  /** What it makes on a host, beyond the files of its `command`. ptk deletes only what it can name. */
  owns?: OwnNames
  /** They must be free on a node that is about to get it. */
  ports?: {of(context: NodeContext): number[]; hint: string}
  /** Pure planners of the steps that it adds to operations. They run for every observation, and may not refuse. */
  steps?: Partial<Record<ClusterMoment, ClusterPlanner> & Record<NodeMoment, NodePlanner>>
  /** Of all its steps. */
  effects?(registry: Registry): EffectTable
  /** Checks the nodes that are about to join, and may refuse. Its steps come before they log in to another. */
  observeJoining?(registry: Registry, cluster: Observation, joining: Joining): Promise<Step[]>
  /** False if `connect` and `activate` have to run again. */
  isSetUp?(registry: Registry, cluster: Observation): Promise<boolean>
  health?: Health
  roleHooks?: RoleHooks
}

export interface OwnNames {
  /** In the node's site, `tool_dir/ptk`. */
  files?: string[]
  /** Further scripts in `services/`, which it writes and starts by itself. */
  commands?: string[]
  /** In the node's log directory. */
  logs?: string[]
}

/**
 * - `connect`: the hosts have their software, and no server need run. In an install, a scale-out and a commit.
 * - `activate`: a primary runs. After `connect`, and in a restore. A step gets the `primary` if the operation knows it.
 * - `fit`: the last thing in an operation that has changed the nodes.
 * - `vacate`: no node is left.
 * - `end`: the cluster itself goes.
 */
export const CLUSTER_MOMENTS = ['connect', 'activate', 'fit', 'vacate', 'end'] as const

/**
 * - `release`: the first thing when a node is thrown out.
 * - `drain`: it is among the last nodes to leave, and all still have the service.
 * - `detach`: its server will run on without ptk.
 * - `remove`: it leaves. Its `command` is stopped and its files are deleted afterwards in any case.
 * - `forget`: the others go on without it. Its host may be gone.
 */
export const NODE_MOMENTS = ['release', 'drain', 'detach', 'remove', 'forget'] as const

export type ClusterMoment = (typeof CLUSTER_MOMENTS)[number]
export type NodeMoment = (typeof NODE_MOMENTS)[number]
type ClusterPlanner = (cluster: Observation) => Step[]
type NodePlanner = (cluster: Observation, member: NodeContext) => Step[]

/** A service as an observation has it: what it would do at each moment. */
export interface ServiceSteps {
  name: string
  forCluster: Partial<Record<ClusterMoment, Step[]>>
  /** By the node's id. */
  forNodes: Partial<Record<NodeMoment, Record<number, Step[]>>>
}

export interface Joining {
  primary: NodeContext
  added: readonly (NodeContext & {facts: HostFacts})[]
}

export interface Health {
  /** Runs on each node, in the same round trip as the other checks of `status`. */
  probe?(registry: Registry, context: NodeContext): Script | undefined
  /** The probes may still be running, so that a look elsewhere need not wait for them. */
  report(registry: Registry, cluster: Observation, answers: Promise<Answers>): Promise<HealthReport>
  /** For `refresh`. */
  repair?(registry: Registry, cluster: Observation, answers: Answers): Step[] | Promise<Step[]>
}

/** What a service's probe printed, by node. A node that gave no answer is missing. */
export type Answers = (service: string) => ReadonlyMap<number, string>

export interface HealthReport {
  findings: StatusFinding[]
  /** Its own fields of the status. */
  status?: Partial<ClusterStatus>
}

export interface RoleChange {
  kind: 'switchover' | 'failover'
  /** Null in a failover. */
  from: NodeContext | null
  to: NodeContext
}

/** Scripts, so that a host can undo them by itself when ptk is cancelled or killed. They run on every node in reach. */
export interface RoleHooks {
  /** If it fails, a switchover does not begin. A failover goes on. */
  before(context: NodeContext, change: RoleChange): Script
  /** Only if the role has moved in this run. It is not made up for when an interrupted switchover is finished later. */
  after?(context: NodeContext, change: RoleChange): Script
  /** Comes last whatever has happened, also after a `before` that failed half-way. */
  undo(context: NodeContext, change: RoleChange): Script
}

export function wantedServices(services: readonly Service[], record: ClusterRecord): Service[] {
  return services.filter((service) => service.isWanted(record))
}

/** Gives the observation the steps of the services that its record wants. */
export function withServices({services}: Pick<Registry, 'services'>, cluster: Observation): Observation {
  return {...cluster, services: wantedServices(services, cluster.record).map((service) => stepsOf(service, cluster))}
}

function stepsOf({name, steps = {}}: Service, cluster: Observation): ServiceSteps {
  const {record} = cluster
  const planned: ServiceSteps = {name, forCluster: {}, forNodes: {}}
  for (const moment of CLUSTER_MOMENTS) {
    const plan = steps[moment]
    if (plan) planned.forCluster[moment] = plan(cluster)
  }
  for (const moment of NODE_MOMENTS) {
    const plan = steps[moment]
    if (plan)
      planned.forNodes[moment] = Object.fromEntries(
        record.nodes.map((node) => [node.id, plan(cluster, {node, cluster: record})]),
      )
  }
  return planned
}
