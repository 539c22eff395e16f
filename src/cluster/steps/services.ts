/** The steps that the services add to operations. They are set up in the order of their list, and removed in reverse. */
import type {NodeContext} from '../../engine/member.js'
import {type Action, inParallel, inSequence, isAction, onlyIf, type Step} from '../../plan/step.js'
import type {Observation} from '../observation.js'
import type {ClusterMoment, NodeMoment, ServiceSteps} from '../service.js'

export interface Removal {
  /** Whether the nodes' servers run on without ptk. */
  keepsServers: boolean
  leaves: 'other nodes' | 'an empty cluster' | 'nothing'
}

export function connectServices({services}: Observation): Step[] {
  return services.flatMap((service) => forCluster(service, 'connect'))
}

/** With no `primary`, a step that needs it finds it by itself. */
export function activateServices({services}: Observation, primary?: NodeContext): Step[] {
  const args = primary && {primary: {node: primary.node, cluster: primary.cluster}}
  return services.flatMap((service) => copiesOf(service.forCluster.activate, args))
}

/** For a cluster that runs, after its nodes or its software have changed. */
export function setUpServices(cluster: Observation): Step[] {
  return [...connectServices(cluster), ...activateServices(cluster)]
}

/** They may plan again, so they cannot be part of a parallel group. */
export function fitServices({services}: Observation): Step[] {
  return services.flatMap((service) => forCluster(service, 'fit'))
}

export function releaseServices({services}: Observation, nodes: readonly NodeContext[]): Step[] {
  return services.toReversed().flatMap((service) => nodes.flatMap(({node}) => forNode(service, 'release', node.id)))
}

export function removeServices({services}: Observation, nodes: readonly NodeContext[], removal: Removal): Step[] {
  const {keepsServers, leaves} = removal
  const isLast = leaves !== 'other nodes'
  const ids = nodes.map(({node}) => node.id)
  const takeOff = (service: ServiceSteps, id: number): Step =>
    inSequence([onlyIf(keepsServers, ...forNode(service, 'detach', id)), ...forNode(service, 'remove', id)])
  return services
    .toReversed()
    .flatMap((service) => [
      onlyIf(isLast, ...ids.flatMap((id) => forNode(service, 'drain', id))),
      inParallel(ids.map((id) => takeOff(service, id))),
      onlyIf(isLast, ...forCluster(service, 'vacate')),
      onlyIf(leaves === 'nothing', ...forCluster(service, 'end')),
    ])
}

/** Once the node is out of the record. `cluster` still has it. */
export function forgetInServices({services}: Observation, id: number): Step[] {
  return services.toReversed().flatMap((service) => forNode(service, 'forget', id))
}

function forCluster(service: ServiceSteps, moment: ClusterMoment): Step[] {
  return copiesOf(service.forCluster[moment])
}

function forNode(service: ServiceSteps, moment: NodeMoment, id: number): Step[] {
  return copiesOf(service.forNodes[moment]?.[id])
}

/** The runner tells steps apart by identity, and a plan may have those of one moment twice. */
function copiesOf(steps: readonly Step[] = [], args?: Action['args']): Step[] {
  return steps.map((step) => {
    if (!isAction(step)) return {...step, steps: copiesOf(step.steps, args)}
    const forecast = step.forecast && {forecast: {...step.forecast, steps: copiesOf(step.forecast.steps)}}
    return {...step, args: {...step.args, ...args}, ...forecast}
  })
}
