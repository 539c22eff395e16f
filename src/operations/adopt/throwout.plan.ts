import {requireSettled} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import {releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {releaseServices, removeServices} from '../../cluster/steps/services.js'
import {type NodeChoice, nodesMatching} from '../../cluster/topology.js'
import {nameOf} from '../../engine/member.js'
import type {Plan} from '../../plan/step.js'
import {planScaleIn} from '../scale/scale-in.plan.js'

export interface ThrowoutOptions extends NodeChoice {
  timeoutMs: number
}

/** The node's server, data and software stay as they are. Only the last node may be the primary. */
export function planThrowout(cluster: Observation, {host, id, timeoutMs}: ThrowoutOptions): Plan {
  const {record, nodes} = cluster
  const [last] = nodes
  const chosen = nodesMatching(record.nodes, {host, id})
  const releasing = releaseServices(
    cluster,
    nodes.filter(({node}) => chosen.some((each) => each.id === node.id)),
  )
  if (record.nodes.length > 1 || !last || chosen.length === 0) {
    const plan = planScaleIn(cluster, {host, id, timeoutMs, keep: 'all', deleteUser: false})
    return {...plan, steps: [...releasing, ...plan.steps]}
  }
  requireSettled(cluster)
  return {
    summary: `Let go of ${nameOf(last)}, which leaves cluster ${record.name} empty.`,
    steps: [
      ...releasing,
      ...removeServices(cluster, [last], {keepsServers: true, leaves: 'an empty cluster'}),
      removeHostIntegration(last, true),
      releaseHost([last], false),
      saveRecord('Record that the cluster is empty', {nodes: [], quorum: null}),
    ],
  }
}
