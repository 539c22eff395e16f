/** What the upgrade's planners share: its record, and where each node stands in it. */
import {solePrimary} from '../cluster/guards.js'
import {type Observation, type ObservedNode, withRecord} from '../cluster/observation.js'
import {requireLastPrimary, requireNotBehind} from '../cluster/primary-choice.js'
import {traitsOf} from '../engine/traits.js'
import type {Upgrade} from '../state/record.js'
import type {Software} from '../state/software.js'

/** A cluster on its way to one of the two builds of its upgrade. */
export interface Transition {
  cluster: Observation
  upgrade: Upgrade
  build: Software
  timeoutMs: number
}

export function isOn({instance}: ObservedNode, software: Software): boolean {
  return instance.build === software.label
}

/** The node that is the primary, or may start as that. While files are being swapped, only the record can say. */
export function primaryOf(cluster: Observation, upgrade: Upgrade): ObservedNode {
  const recorded = cluster.nodes.find(({node}) => node.id === upgrade.primaryId)
  if (upgrade.kind === 'copy' && recorded) return recorded
  const primary = solePrimary(cluster) ?? requireLastPrimary(cluster)
  requireNotBehind(cluster, primary)
  return primary
}

export function withUpgrade(cluster: Observation, upgrade: Upgrade): Observation {
  return withRecord(cluster, {...cluster.record, upgrade})
}

export function describe({from, to}: Upgrade): string {
  return `${traitsOf({software: to}).title} ${from.version} to ${to.version}`
}

/** Whether its engine converts by a copy, so that a node may be left with the files of two versions. */
export function convertsByCopy({record}: Observation): boolean {
  return traitsOf(record).upgrading.conversion.kind === 'copy'
}
