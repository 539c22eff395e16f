import {requireAllHosts, requireInstalled} from '../../cluster/guards.js'
import {commandFor, isBare, type Observation} from '../../cluster/observation.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {removeVendorCm} from '../../cluster/steps/vendor-cm.js'
import {refusal} from '../../errors.js'
import {inParallel, type Plan} from '../../plan/step.js'
import {removeAgent} from '../../services/agent/steps.plan.js'
import {removeWitness} from '../../services/etcd/steps.plan.js'

export function planUninstallHa(cluster: Observation): Plan {
  const {record} = cluster
  const {ha} = record
  requireInstalled(cluster)
  if (!ha) return {summary: `Nothing to do: cluster ${record.name} has no HA.`, steps: []}
  // Such a node may believe that it has every commit, and only etcd knows better.
  const [unseen] = cluster.unreachable
  if (unseen)
    throw refusal(
      unseen.error.code,
      unseen.error.message,
      `Bring it back, or remove it with: ${commandFor(cluster, `scale-in -i ${unseen.node.id}`)}`,
    )
  const present = cluster.nodes.filter(({node, instance}) => !isBare(cluster, node) || instance.data === 'whole')
  return {
    summary: `End automatic failover for cluster ${record.name}. The servers go on, and synchronous stays ${record.synchronous}.`,
    warnings: ha.zones.flatMap(({vip}) => (vip ? [`The virtual address ${vip} goes away.`] : [])),
    steps: [
      saveRecord('Pause HA', {ha: {...ha, isPaused: true}}),
      inParallel(present.map(removeAgent)),
      ...removeWitness(record),
      saveRecord('Record that the cluster has no HA', {ha: null}),
    ],
  }
}

export function planUninstallCm(cluster: Observation): Plan {
  if (!cluster.record.hasVendorCm) return planUninstallHa(cluster)
  requireAllHosts(cluster)
  return {
    summary: `End the vendor's CM on cluster ${cluster.record.name}. The servers go on, and its files stay.`,
    warnings: ['Nothing fails over until you enable HA. A virtual address that CM set stays where it is.'],
    steps: removeVendorCm(cluster),
  }
}
