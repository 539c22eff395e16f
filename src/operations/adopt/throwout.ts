import {requireSettled} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import {releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {type NodeChoice, nodesMatching} from '../../cluster/topology.js'
import {nameOf} from '../../engine/member.js'
import {onlyIf, type Plan, step} from '../../plan/step.js'
import {endBackupsOn, stopArchiving} from '../../repository/removal.js'
import {archiveLastWal} from '../../repository/setup.js'
import {removeHa} from '../ha/remove.js'
import {planScaleIn} from '../scale/scale-in.js'

/** The node's server, data and software stay as they are. Only the last node may be the primary. */
export function planThrowout(cluster: Observation, choice: NodeChoice & {timeoutMs: number}): Plan {
  const {record, registry, nodes} = cluster
  const [last] = nodes
  const chosen = nodesMatching(record.nodes, choice)
  // Its KDC goes with ptk's files.
  const withoutKerberos = nodes
    .filter(({node}) => record.kerberos?.isRequired && chosen.some(({id}) => id === node.id))
    .map((member) =>
      step(`Let ${nameOf(member)} do without Kerberos`, () =>
        cluster.engine.configuration.setMembers({...member, cluster: {...record, kerberos: null}}),
      ),
    )
  if (record.nodes.length > 1 || !last || chosen.length === 0) {
    const plan = planScaleIn(cluster, {...choice, keep: 'all', deleteUser: false})
    return {...plan, steps: [...withoutKerberos, ...plan.steps]}
  }
  requireSettled(cluster)
  return {
    summary: `Let go of ${nameOf(last)}, which leaves cluster ${record.name} empty.`,
    steps: [
      ...withoutKerberos,
      ...removeHa(cluster, [last]),
      onlyIf(record.backup, ...archiveLastWal(cluster), stopArchiving(cluster, last), endBackupsOn(last)),
      removeHostIntegration(last, true),
      releaseHost([last], false),
      step('Record that the cluster is empty', () => registry.save({nodes: [], quorum: null})),
    ],
  }
}
