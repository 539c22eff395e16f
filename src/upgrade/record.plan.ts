/** The steps that record how far an upgrade has come. A node's boot script follows from that. */
import type {Observation} from '../cluster/observation.js'
import {nameOf, type NodeContext} from '../engine/member.js'
import {type Action, type Step, stepsOf} from '../plan/step.js'
import type {ClusterRecord} from '../state/record.js'

export interface UpgradeRecordSteps {
  /** `members` are the nodes in reach. */
  'record-upgrade': {members: NodeContext[]; changes: Partial<ClusterRecord>}
  'record-rollback': {members: NodeContext[]}
  'tell-upgrade-ended': {member: NodeContext}
}

const step = stepsOf<UpgradeRecordSteps>()

export function recordUpgrade({nodes}: Observation, title: string, changes: Partial<ClusterRecord>): Action {
  return step('record-upgrade', title, {members: nodes, changes})
}

export function recordRollback({nodes}: Observation): Step {
  return step('record-rollback', 'Record that the upgrade is rolled back', {members: nodes})
}

export function tellUpgradeEnded(member: NodeContext): Step {
  return step('tell-upgrade-ended', `Tell ${nameOf(member)} that the upgrade has ended`, {member})
}
