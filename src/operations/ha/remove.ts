/** Takes HA off a node or a cluster. */
import {requireAllHosts, requireInstalled} from '../../cluster/guards.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import {unlessAnothers} from '../../cluster/ownership.js'
import {emptySiteScript} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {stopServiceScript} from '../../cluster/steps/node-services.js'
import {removeVendorCm} from '../../cluster/vendor-cm.js'
import {logDirOf, type Member, nameOf} from '../../engine/member.js'
import {deleteNamed, logNames} from '../../engine/node/own-files.js'
import {messageOf, PtkError, refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {runInside} from '../../plan/runner.js'
import {inParallel, type Plan, type Step, step} from '../../plan/step.js'
import {removeAgentUnitScript, witnessOf} from '../../services/agent/launchers.js'
import {haFile} from '../../services/agent/node-places.js'
import {vipRemovalScript} from '../../services/agent/vip-helper.js'
import {onWitness, requireOwnWitness} from '../../services/agent/witness.js'

export function removeFrom(member: Member): Step {
  return step(`Remove the HA agent from ${nameOf(member)}`, async () => {
    await member.site.change(unlessAnothers(member, removeAgentUnitScript(member)), {asLogin: true})
    const remove = sh`${stopServiceScript(member, 'mogha')}
${stopServiceScript(member, 'etcd')}
rm -rf --one-file-system ${haFile(member)}`
    await member.site.change(unlessAnothers(member, remove))
    await member.site.change(vipRemovalScript(member), {asLogin: true})
  })
}

/** A witness that is gone must not keep anyone from going on. */
export function removeWitness({registry, record}: Observation): Step[] {
  const witness = witnessOf(registry, record)
  if (!witness) return []
  const {node, site} = witness
  const remove = step(`Remove etcd from the witness ${node.host}`, (context) =>
    onWitness(witness, async () => {
      await requireOwnWitness(witness)
      await site.change(stopServiceScript(witness, 'etcd'))
      await runInside([removeHostIntegration(witness, false)], context)
      const script = sh`${deleteNamed(logDirOf(node), logNames(witness))}
${emptySiteScript(witness)}
rmdir ${logDirOf(node)} ${node.dirs.base} 2>/dev/null || :`
      await site.change(script, {asLogin: true})
    }).catch((error: unknown) => {
      if (!(error instanceof PtkError)) throw error
      registry.warn(`The witness is left as it is. ${messageOf(error)}`)
    }),
  )
  return [remove]
}

/** Nothing for a cluster with no HA. */
export function removeHa(cluster: Observation, nodes: readonly Member[]): Step[] {
  return cluster.record.ha ? [inParallel(nodes.map(removeFrom)), ...removeWitness(cluster)] : []
}

export function planUninstallHa(cluster: Observation): Plan {
  const {record, registry} = cluster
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
  const present = cluster.nodes.filter(
    ({node, instance}) => registry.copyAt(node) !== null || instance.data === 'whole',
  )
  return {
    summary: `End automatic failover for cluster ${record.name}. The servers go on, and synchronous stays ${record.synchronous}.`,
    warnings: ha.zones.flatMap(({vip}) => (vip ? [`The virtual address ${vip} goes away.`] : [])),
    steps: [
      step('Pause HA', () => registry.save({ha: {...ha, isPaused: true}})),
      ...removeHa(cluster, present),
      step('Record that the cluster has no HA', () => registry.save({ha: null})),
    ],
  }
}

export function planUninstallCm(cluster: Observation): Plan {
  if (!cluster.record.hasVendorCm) return planUninstallHa(cluster)
  requireAllHosts(cluster)
  return {
    summary: `End the vendor's CM on cluster ${cluster.record.name}. The servers go on, and its files stay.`,
    warnings: ['Nothing fails over until install-mogha. A virtual address that CM set stays where it is.'],
    steps: removeVendorCm(cluster),
  }
}
