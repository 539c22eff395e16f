/** The steps with which operations change who confirms commits. */
import {
  isVoter,
  nameOf,
  type NodeContext,
  otherVotersOf,
  synchronousNames,
  synchronousOf,
  wantedRule,
} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {asRefusal, refusal} from '../../errors.js'
import {check, onlyIf, type Step, stepsOf} from '../../plan/step.js'
import {defaultSynchronous} from '../../spec/topology.js'
import type {ClusterRecord, Membership, NodeRecord} from '../../state/record.js'
import {requireRecord} from '../guards.js'
import type {Observation, ObservedNode} from '../observation.js'
import {primaryOfTerm} from '../primary-choice.js'
import {canAgree, noQuorum} from '../quorum/agreement.js'
import {laxSetting} from '../quorum/commit-wait.js'
import {replaceOldAgents} from '../quorum/old-agents.js'
import {confirmersIn} from '../quorum/rules.js'
import {contextIn, isSettled, needsAgreement} from '../quorum/settled.js'
import {standbyCountOf} from '../topology.js'

/** For a command that takes no time limit. */
export const SETTLE_TIMEOUT_MS = 60_000

/** What a change of members does to the record. */
export type Reshuffle = Pick<MembersChange, 'admit' | 'dismiss' | 'dismissedBy' | 'synchronous' | 'changes'>

export interface MemberSteps {
  'check-etcd': {member: NodeContext}
  'await-catch-up': {member: NodeContext; primary: NodeContext; timeoutMs: number}
  'agree-on-members': {member: NodeContext; reshuffle: Reshuffle; force?: boolean}
  'agree-on-rule': {member: NodeContext; changes: Partial<ClusterRecord>}
  'conclude-members': {
    member: NodeContext
    standbys: readonly NodeContext[]
    admit: readonly number[]
    dismiss: readonly number[]
    force?: boolean
    timeoutMs: number
  }
  /** With no `member`, on whichever node is the primary by then. */
  'settle-rules': {member?: NodeContext; timeoutMs: number}
  'tell-members': {members: readonly NodeContext[]; changes: Partial<ClusterRecord>}
}

const step = stepsOf<MemberSteps>()

export function withMembership(
  nodes: readonly NodeRecord[],
  ids: readonly number[],
  membership: Membership,
  movedBy?: NodeRecord['movedBy'],
): NodeRecord[] {
  // `counting` is the second half of whatever made the node join.
  const moved = (node: NodeRecord): NodeRecord => ({...node, membership, ...(membership !== 'counting' && {movedBy})})
  return nodes.map((node) => (ids.includes(node.id) ? moved(node) : node))
}

/** The cluster's `synchronous` once its nodes are these. */
export function synchronousFor(record: ClusterRecord, nodes: readonly NodeRecord[]): number {
  const standbys = standbyCountOf(nodes)
  return record.synchronousIsDefault
    ? defaultSynchronous(standbys)
    : Math.min(record.synchronous, Math.max(standbys, 0))
}

export interface MembersChange {
  primary: NodeContext
  /** The nodes that stream, besides the primary, and stay. */
  standbys: readonly NodeContext[]
  admit?: readonly number[]
  /** These are left as `leaving`. What becomes of them is for the caller to record. */
  dismiss?: readonly number[]
  dismissedBy?: NodeRecord['movedBy']
  synchronous: number
  /** Whatever else calls for the new rule. */
  changes?: Partial<ClusterRecord>
  /** Goes ahead although too few standbys can hear of it. */
  force?: boolean
  timeoutMs: number
}

export function reshuffled({nodes}: ClusterRecord, reshuffle: Reshuffle): Partial<ClusterRecord> {
  const {admit = [], dismiss = [], dismissedBy, synchronous, changes} = reshuffle
  // A fenced node confirms nothing, and must not look like a member again.
  const leaving = nodes.filter((node) => dismiss.includes(node.id) && node.membership !== 'fenced').map(({id}) => id)
  const counted = withMembership(changes?.nodes ?? nodes, admit, 'counting')
  return {...changes, nodes: withMembership(counted, leaving, 'leaving', dismissedBy), synchronous}
}

export function changeMembers(cluster: Observation, change: MembersChange): Step[] {
  const {record} = cluster
  const {primary, standbys, admit = [], dismiss = [], dismissedBy, synchronous, changes, timeoutMs, force} = change
  const {id} = primary.node
  const reshuffle = {admit, dismiss, dismissedBy, synchronous, changes}
  const wanted = {...record, ...reshuffled(record, reshuffle)}
  const rule = wantedRule(contextIn(wanted, id))
  const isChange = needsAgreement(wanted, id)
  const needsEtcd = isChange && !force && !canAgree(cluster, id, false)
  // A node that joins streams meanwhile, so that is not refused beforehand.
  if (admit.length === 0 && !force) {
    if (needsEtcd && !canAgree(cluster, id, true)) throw asRefusal(noQuorum(cluster, id))
    if (dismiss.length > 0 || synchronous < record.synchronous) requireWitnesses(cluster, change, wanted)
  }
  return [
    onlyIf(
      needsEtcd && admit.length === 0,
      check(step('check-etcd', 'See that etcd can stand in for the standbys', {member: primary})),
    ),
    replaceOldAgents(cluster),
    ...standbys.filter(({node}) => admit.includes(node.id)).map((standby) => catchUp(primary, standby, timeoutMs)),
    step('agree-on-members', 'Record the change of standbys', {member: primary, reshuffle, force}),
    step('conclude-members', `Have ${rule.count} of the standbys confirm each commit`, {
      member: primary,
      standbys,
      admit,
      dismiss,
      force,
      timeoutMs,
    }),
  ]
}

export function catchUp(primary: NodeContext, member: NodeContext, timeoutMs: number): Step {
  return step('await-catch-up', `Let ${nameOf(member)} catch up`, {member, primary, timeoutMs})
}

/** Saves `changes`, which may not bear on who confirms commits, and then tells these nodes who the members are. */
export function recordAndTell(title: string, members: readonly NodeContext[], changes: Partial<ClusterRecord>): Step {
  return step('tell-members', title, {members, changes})
}

/** Steps 1 and 2 of the change of rule that `changes` call for. */
export function agreeOnRule(title: string, primary: NodeContext, changes: Partial<ClusterRecord>): Step {
  return step('agree-on-rule', title, {member: primary, changes})
}

/** For the plan of an operation that admits a node. */
export function admissionWarning(cluster: Observation, primary: NodeContext): string[] {
  if (canAgree(cluster, primary.node.id, true)) return []
  const {message, hint} = noQuorum(cluster, primary.node.id)
  return [`The node will stream, but confirm no commit, and this command will fail at that step. ${message} ${hint}`]
}

/** Enough standbys must get the commits that only a leaving one has confirmed. */
function requireWitnesses({record}: Observation, change: MembersChange, wanted: ClusterRecord): void {
  const {primary, standbys, dismiss = []} = change
  const context = {node: primary.node, cluster: record}
  const voters = otherVotersOf(context)
  const staying = voters.filter(({id}) => !dismiss.includes(id))
  if (dismiss.length > 0 && staying.length === voters.length) return
  const present = standbys.filter(({node}) => isVoter(node) && staying.some(({id}) => id === node.id))
  const rule = wantedRule(contextIn(wanted, primary.node.id))
  const needed = Math.max(rule.count, Math.min(synchronousOf(context), staying.length))
  const ids = present.map(({node}) => node.id)
  if (present.length >= needed && confirmersIn(rule, ids) >= rule.count) return
  const message = `This needs ${needed} of the standbys that stay to be Normal, or a later failover could lose commits.`
  throw refusal('NOT_NORMAL', message, 'Bring them back first. If they are gone for good, scale-in takes --force.')
}

/** Ends a change of rule that was interrupted, and corrects a primary that waits for less than it should. */
export function settleRules(cluster: Observation, primary: ObservedNode, timeoutMs: number): Step {
  const {record} = cluster
  const {commitWait} = primary.instance
  const isAstray = !!commitWait && commitWait.names !== synchronousNames(primary) && record.upgrade?.kind !== 'copy'
  return onlyIf(
    isAstray || laxSetting(primary, commitWait) || !isSettled(record, primary.node.id),
    step('settle-rules', 'Settle who confirms commits', {member: primary, timeoutMs}),
  )
}

/** For settings under which commits may pass the standbys by. A failover must know of those before they take effect. */
export function allowForSettings(
  cluster: Observation,
  changes: Partial<ClusterRecord>,
  timeoutMs: number,
): {before: Step[]; after: Step[]} {
  const {record} = cluster
  const {repair} = traitsOf(record)
  const primary = primaryOfTerm(cluster)
  // Its settings name its standbys too.
  if (primary) requireRecord(cluster, primary)
  const wanted = {...record, ...changes}
  const isLoosened = !repair.lossySetting(record) && !!repair.lossySetting(wanted)
  if (!primary || (!isLoosened && (!record.quorum || isSettled(wanted, primary.node.id))))
    return {before: [], after: []}
  const {id} = primary.node
  if (isLoosened && !canAgree(cluster, id, true)) throw asRefusal(noQuorum(cluster, id))
  const tell = agreeOnRule('Record that commits may no longer wait for a standby', primary, changes)
  // A rolling restart may move the role meanwhile.
  const settle = step('settle-rules', 'Settle who confirms commits', {timeoutMs})
  return {before: isLoosened ? [replaceOldAgents(cluster), tell] : [], after: [settle]}
}
