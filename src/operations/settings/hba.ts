/** Reads and changes the pg_hba.conf of a running cluster. */
import {chosenNodes} from '../../cluster/guards.js'
import type {ObservedNode} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {type Caller, change, inspect, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {NodeChoice} from '../../cluster/topology.js'
import {readHba} from '../../engine/node/hba.js'
import {type HbaFile, type HbaOptions, nodesToEdit, planSetHba} from './hba.plan.js'
import {settingsEffects} from './settings.effects.js'

export type ShowHbaRequest = ClusterRequest & NodeChoice
export type SetHbaRequest = ClusterRequest & HbaOptions

/** A row of `show-hba --json`. */
export interface RuleRow {
  rule: string
  /** Whether ptk keeps it for the nodes themselves. */
  managed: boolean
  nodes: number[]
  differs: boolean
}

export function showHba(request: ShowHbaRequest, caller: Caller): Promise<RuleRow[]> {
  return inspect(request, caller, async (registry, cluster) => {
    const nodes = chosenNodes(cluster, request).filter(({instance}) => instance.data === 'whole')
    const files = await observeHba(registry, nodes)
    return [...rowsOf(files, 'members'), ...rowsOf(files, 'clients')]
  })
}

export function setHba(request: SetHbaRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) => observeHba(registry, nodesToEdit(cluster, request)),
    plan: (cluster, files) => planSetHba(cluster, files, request),
    effects: settingsEffects,
  })
}

export function observeHba(registry: Registry, nodes: readonly ObservedNode[]): Promise<HbaFile[]> {
  return Promise.all(nodes.map(async (member) => ({member, ...(await readHba(registry.connect(member)))})))
}

function rowsOf(files: readonly HbaFile[], part: 'members' | 'clients'): RuleRow[] {
  return [...new Set(files.flatMap((file) => file[part]))].map((rule) => {
    const nodes = files.filter((file) => file[part].includes(rule)).map(({member}) => member.node.id)
    return {rule, managed: part === 'members', nodes, differs: nodes.length < files.length}
  })
}
