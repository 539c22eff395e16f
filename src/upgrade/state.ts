/** What the upgrade's planners share: its record, and where each node stands in it. */
import {solePrimary} from '../cluster/guards.js'
import {type Observed, type ObservedCluster, withRecord} from '../cluster/observe.js'
import {requireLastPrimary} from '../cluster/primary-choice.js'
import {recordWithFiles} from '../cluster/steps/integration.js'
import {type Step, step} from '../plan/step.js'
import type {ClusterRecord, Upgrade} from '../state/record.js'
import type {Software} from '../state/software.js'

export function isOn({instance}: Observed, software: Software): boolean {
  return instance.build === software.label
}

/** The node that is, or last was, the primary. While files are being swapped, only the record can say. */
export function primaryOf(cluster: ObservedCluster, upgrade: Upgrade): Observed {
  const recorded = cluster.nodes.find(({node}) => node.id === upgrade.primaryId)
  if (upgrade.kind === 'copy' && recorded) return recorded
  return solePrimary(cluster) ?? requireLastPrimary(cluster)
}

export function withUpgrade(cluster: ObservedCluster, upgrade: Upgrade): ObservedCluster {
  return withRecord(cluster, {...cluster.record, upgrade})
}

export function record({engine, registry}: ObservedCluster, title: string, changes: Partial<ClusterRecord>): Step {
  return step(title, () => recordWithFiles(engine, registry, changes))
}

export function describe({engine}: ObservedCluster, {from, to}: Pick<Upgrade, 'from' | 'to'>): string {
  return `${engine.title} ${from.version} to ${to.version}`
}
