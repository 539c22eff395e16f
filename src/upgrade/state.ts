/** What the upgrade's planners share: its record, and where each node stands in it. */
import {solePrimary} from '../cluster/guards.js'
import {type Observed, type ObservedCluster, withRecord} from '../cluster/observe.js'
import {requireLastPrimary, requireNotBehind} from '../cluster/primary-choice.js'
import {refreshNodeFiles} from '../cluster/steps/integration.js'
import {allSettled} from '../plan/runner.js'
import {type Action, step, type Step} from '../plan/step.js'
import type {ClusterRecord, Upgrade} from '../state/record.js'
import type {Software} from '../state/software.js'

export function isOn({instance}: Observed, software: Software): boolean {
  return instance.build === software.label
}

/** The node that is the primary, or may start as that. While files are being swapped, only the record can say. */
export function primaryOf(cluster: ObservedCluster, upgrade: Upgrade): Observed {
  const recorded = cluster.nodes.find(({node}) => node.id === upgrade.primaryId)
  if (upgrade.kind === 'copy' && recorded) return recorded
  const primary = solePrimary(cluster) ?? requireLastPrimary(cluster)
  requireNotBehind(cluster, primary)
  return primary
}

export function withUpgrade(cluster: ObservedCluster, upgrade: Upgrade): ObservedCluster {
  return withRecord(cluster, {...cluster.record, upgrade})
}

/** On the hosts in reach. The boot scripts come first, since nothing would redo them once the record is saved. */
export function record(
  {engine, registry, nodes}: ObservedCluster,
  title: string,
  changes: Partial<ClusterRecord>,
): Action {
  return step(title, async () => {
    const members = registry.membersOf({...registry.current, ...changes})
    const inReach = members.filter((member) => nodes.some(({node}) => node.id === member.node.id))
    await allSettled(inReach.map((member) => refreshNodeFiles(engine, member)))
    await registry.save(changes)
  })
}

export function recordRollback(cluster: ObservedCluster): Step {
  const title = 'Record that the upgrade is rolled back'
  return step(title, (context) => {
    const {upgrade, undoneUpgrades = []} = cluster.registry.current
    const undone = upgrade?.kind === 'sql' && [
      ...undoneUpgrades,
      {from: upgrade.startedAt, until: new Date().toISOString()},
    ]
    const changes = {upgrade: null, lastUpgrade: 'rolled-back' as const, ...(undone && {undoneUpgrades: undone})}
    return record(cluster, title, changes).run(context)
  })
}

export function describe({engine}: ObservedCluster, {from, to}: Pick<Upgrade, 'from' | 'to'>): string {
  return `${engine.title} ${from.version} to ${to.version}`
}
