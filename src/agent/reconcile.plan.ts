/** How the primary's agent keeps the record, the rules and the server in line. */
import {requirePrimary, requireSettled} from '../cluster/guards.js'
import type {Observation} from '../cluster/observation.js'
import {primaryOfTerm} from '../cluster/primary-choice.js'
import {canAgree} from '../cluster/quorum/agreement.js'
import {replaceOldAgents} from '../cluster/quorum/old-agents.js'
import {refreshRecord} from '../cluster/steps/start.js'
import {isVoter, nameOf, type NodeContext} from '../engine/member.js'
import {refusal} from '../errors.js'
import {type NoArgs, onlyIf, type Plan, stepsOf} from '../plan/step.js'

export interface ReconcileSteps {
  'record-lossy-setting': NoArgs
  'correct-commit-wait': {member: NodeContext}
  'reconcile-rules': {member: NodeContext; timeoutMs: number}
  'sync-etcd': {member: NodeContext; mayCreate: boolean}
}

const step = stepsOf<ReconcileSteps>()

/** With this host alone, so that it is quick. Waiting for more needs nobody's consent. */
export function planCorrection(cluster: Observation): Plan {
  const primary = primaryOfTerm(cluster) ?? requirePrimary(cluster)
  return {
    summary: `Make the commits of ${nameOf(primary)} wait for its standbys again.`,
    steps: [step('correct-commit-wait', 'Make commits wait again', {member: primary})],
  }
}

/** All that an agent does while HA is paused. */
export function planLossyRecord({record}: Observation): Plan {
  return {
    summary: `Record that the primary runs with ${record.quorum?.lossy}.`,
    steps: [step('record-lossy-setting', 'Record it', {})],
  }
}

export function planReconcile(cluster: Observation, timeoutMs: number): Plan {
  requireSettled(cluster, ({kind}) => kind !== 'copy')
  const primary = requirePrimary(cluster)
  const unseen = cluster.unreachable.find(({node}) => isVoter(node))
  if (unseen && primaryOfTerm(cluster) !== primary)
    throw refusal(
      'PRIMARY_IN_DOUBT',
      `Node ${nameOf(primary)} was promoted by hand, and ${nameOf(unseen)} may be a primary too.`,
    )
  return {
    summary: 'Bring the record and the rules into line on every node.',
    steps: [
      replaceOldAgents(cluster),
      refreshRecord(cluster),
      step('reconcile-rules', 'Settle who confirms commits', {member: primary, timeoutMs}),
      onlyIf(
        cluster.record.ha?.mode === 'full',
        step('sync-etcd', 'Tell etcd', {member: primary, mayCreate: canAgree(cluster, primary.node.id, false)}),
      ),
    ],
  }
}
