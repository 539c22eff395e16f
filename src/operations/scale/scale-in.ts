import {tellMembers} from '../../cluster/effects/members.js'
import type {Observation} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {type NodeChoice, nodesMatching} from '../../cluster/topology.js'
import type {Effects, Replanners} from '../../plan/effects.js'
import {machineOf} from '../../spec/address.js'
import type {NodeRecord} from '../../state/record.js'
import {requireRemovable} from '../lifecycle/uninstall-checks.js'
import {planScaleIn, planScaleInOf, type ScaleInSteps, type ScaleInTurns} from './scale-in.plan.js'

export interface ScaleInRequest extends ClusterRequest {
  /** Each as `HOST[:PORT]`. */
  hosts?: string[]
  id?: number
  keepData?: boolean
  deleteUser?: boolean
  force?: boolean
  timeoutMs: number
}

export function scaleIn(request: ScaleInRequest, invocation: Invocation): Promise<Outcome> {
  const {hosts = [], id, keepData, deleteUser = false, force, timeoutMs} = request
  const options = {id, keep: keepData ? 'data' : 'nothing', deleteUser, force, timeoutMs} as const
  return change(request, invocation, {
    async observe(registry, cluster) {
      // Its own refusals say more than those of a host.
      planScaleInOf(cluster, hosts, options)
      await requireHostsClearable(
        registry,
        cluster,
        id === undefined ? hosts.map((host) => ({host})) : [{id}],
        deleteUser,
      )
    },
    plan: (cluster) => planScaleInOf(cluster, hosts, options),
    effects: scaleInEffects,
  })
}

function requireHostsClearable(
  registry: Registry,
  {record, nodes}: Observation,
  choices: readonly NodeChoice[],
  deleteUser: boolean,
): Promise<void> {
  const leaving = choices.flatMap((choice) => nodesMatching(record.nodes, choice))
  const staying = record.nodes.filter((node) => !leaving.includes(node)).map(({host}) => machineOf(host))
  const deletesUser = deleteUser && !leaving.some(({host}) => staying.includes(machineOf(host)))
  return requireRemovable(
    registry,
    nodes.filter(({node}) => leaving.some(({id}) => id === node.id)),
    deletesUser,
  )
}

export function scaleInEffects(registry: Registry): Effects<ScaleInSteps> & Replanners<ScaleInTurns> {
  const allBut = (leavingId: number): NodeRecord[] => registry.current.nodes.filter(({id}) => id !== leavingId)
  return {
    async 'rehome-cascades'({staying, leavingId, members}) {
      const leaving = registry.current.nodes.filter(({id}) => id === leavingId)
      await registry.save({nodes: [...staying, ...leaving].sort((a, b) => a.id - b.id)})
      await tellMembers(registry, members)
    },
    'forget-node': ({leavingId, removed, members}) =>
      tellMembers(registry, members, {nodes: allBut(leavingId), removed}),
    'record-removal': ({leavingId, removed}) => registry.save({nodes: allBut(leavingId), removed}),
    'plan-scale-in': async ({options}) => planScaleIn(await observe(registry), options),
  }
}
