/** The steps with which operations change who confirms commits. */
import {
  isVoter,
  type Member,
  nameOf,
  otherVotersOf,
  synchronousNames,
  synchronousOf,
  wantedRule,
} from '../../engine/member.js'
import {asRefusal, failure, refusal} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {check, onlyIf, type Step, step} from '../../plan/step.js'
import {defaultSynchronous} from '../../spec/topology.js'
import type {ClusterRecord, Membership, NodeRecord} from '../../state/record.js'
import {isUninformed, requireRecord} from '../guards.js'
import {commandFor, type Observation, type ObservedNode} from '../observation.js'
import {observeNodes} from '../observe.js'
import {agree, canAgree, conclude, ledgerFor, noQuorum, settleIfPossible} from '../quorum/change.js'
import {laxSetting} from '../quorum/commit-wait.js'
import {replaceOldAgents} from '../quorum/old-agents.js'
import {confirmersIn, isInRules} from '../quorum/rules.js'
import {isSettled, needsAgreement, placedIn} from '../quorum/settled.js'
import {primaryOfTerm} from '../quorum/standing.js'
import {unlessFenced} from '../registry.js'
import {standbyCountOf} from '../topology.js'
import {refreshNodeFiles} from './integration.js'

/** For a command that takes no time limit. */
export const SETTLE_TIMEOUT_MS = 60_000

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

/** Tells these nodes who the members are. `changes` may not bear on who confirms commits: `changeMembers` does that. */
export async function tellMembers(
  cluster: Observation,
  nodes: readonly Member[],
  changes: Partial<ClusterRecord> = {},
): Promise<void> {
  const {engine, registry} = cluster
  const members = registry
    .membersOf({...registry.current, ...changes})
    .filter((member) => nodes.some(({node}) => node.id === member.node.id) && !isUninformed(cluster, member))
  const tell = (member: Member): Promise<unknown> =>
    allSettled([engine.configuration.setMembers(member), refreshNodeFiles(engine, member)])
  await allSettled(members.map((member) => unlessFenced(member.node, tell(member))))
}

export interface MembersChange {
  primary: Member
  /** The nodes that stream, besides the primary, and stay. */
  standbys: readonly Member[]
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

export function changeMembers(cluster: Observation, change: MembersChange): Step[] {
  const {engine, registry, record} = cluster
  const {primary, standbys, admit = [], dismiss = [], synchronous, timeoutMs, force} = change
  const {id} = primary.node
  const changesTo = ({nodes}: ClusterRecord): Partial<ClusterRecord> => {
    // A fenced node confirms nothing, and must not look like a member again.
    const leaving = nodes
      .filter((node) => dismiss.includes(node.id) && node.membership !== 'fenced')
      .map((node) => node.id)
    const counted = withMembership(change.changes?.nodes ?? nodes, admit, 'counting')
    return {...change.changes, nodes: withMembership(counted, leaving, 'leaving', change.dismissedBy), synchronous}
  }
  const wanted = {...record, ...changesTo(record)}
  const rule = wantedRule(placedIn(wanted, id))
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
      check('See that etcd can stand in for the standbys', () => ledgerFor(cluster, primary)),
    ),
    replaceOldAgents(cluster),
    ...standbys
      .filter(({node}) => admit.includes(node.id))
      .map((standby) =>
        step(`Let ${nameOf(standby)} catch up`, () => engine.replication.awaitCaughtUp(primary, standby, timeoutMs)),
      ),
    step('Record the change of standbys', () => agree(cluster, primary, {changes: changesTo(registry.current), force})),
    step(`Have ${rule.count} of the standbys confirm each commit`, async () => {
      // Its boot script must ask a new node before that confirms a commit.
      if (admit.length > 0) await refreshNodeFiles(engine, {...primary, ...placedIn(registry.current, id)})
      await tellMembers(cluster, [primary, ...standbys])
      await conclude(cluster, primary, {timeoutMs, force})
      const needed = dismiss.find((each) => isInRules(registry.current, each))
      if (needed !== undefined) {
        const message = `Node ${needed} may have commits that the other standbys lack, and too few of those stream.`
        throw failure('NOT_NORMAL', message, `Try: ${commandFor(cluster, 'start')}`)
      }
      if (admit.length > 0) await registry.save({nodes: withMembership(registry.current.nodes, admit, 'member')})
    }),
  ]
}

/** For the plan of an operation that admits a node. */
export function admissionWarning(cluster: Observation, primary: Member): string[] {
  if (canAgree(cluster, primary.node.id, true)) return []
  const {message, hint} = noQuorum(cluster, primary.node.id)
  return [`The node will stream, but confirm no commit, and this command will fail at that step. ${message} ${hint}`]
}

/** Enough standbys must get the commits that only a leaving one has confirmed. */
function requireWitnesses({record}: Observation, change: MembersChange, wanted: ClusterRecord): void {
  const {primary, standbys, dismiss = []} = change
  const placed = {node: primary.node, cluster: record}
  const voters = otherVotersOf(placed)
  const staying = voters.filter(({id}) => !dismiss.includes(id))
  if (dismiss.length > 0 && staying.length === voters.length) return
  const present = standbys.filter(({node}) => isVoter(node) && staying.some(({id}) => id === node.id))
  const rule = wantedRule(placedIn(wanted, primary.node.id))
  const needed = Math.max(rule.count, Math.min(synchronousOf(placed), staying.length))
  const ids = present.map(({node}) => node.id)
  if (present.length >= needed && confirmersIn(rule, ids) >= rule.count) return
  const message = `This needs ${needed} of the standbys that stay to be Normal, or a later failover could lose commits.`
  throw refusal('NOT_NORMAL', message, 'Bring them back first. If they are gone for good, scale-in takes --force.')
}

/** Ends a change of rule that was cut short, and corrects a primary that waits for less than it should. */
export function settleRules(cluster: Observation, primary: ObservedNode, timeoutMs: number): Step {
  const {record} = cluster
  const {commitWait} = primary.instance
  const isAstray = !!commitWait && commitWait.names !== synchronousNames(primary) && record.upgrade?.kind !== 'copy'
  return onlyIf(
    isAstray || laxSetting(primary, commitWait) || !isSettled(record, primary.node.id),
    step('Settle who confirms commits', () => settleIfPossible(cluster, primary, timeoutMs)),
  )
}

/** For settings under which commits may pass the standbys by. A failover must know of those before they take effect. */
export function allowForSettings(
  cluster: Observation,
  changes: Partial<ClusterRecord>,
  timeoutMs: number,
): {before: Step[]; after: Step[]} {
  const {record, engine} = cluster
  const primary = primaryOfTerm(cluster)
  // Its settings name its standbys too.
  if (primary) requireRecord(cluster, primary)
  const wanted = {...record, ...changes}
  const isLoosened = !engine.repair.lossySetting(record) && !!engine.repair.lossySetting(wanted)
  if (!primary || (!isLoosened && (!record.quorum || isSettled(wanted, primary.node.id))))
    return {before: [], after: []}
  const {id} = primary.node
  if (isLoosened && !canAgree(cluster, id, true)) throw asRefusal(noQuorum(cluster, id))
  const tell = step('Record that commits may no longer wait for a standby', () => agree(cluster, primary, {changes}))
  const settle = step('Settle who confirms commits', async () => {
    // A rolling restart may have moved the role meanwhile.
    const seen = await observeNodes(cluster.registry)
    const now = primaryOfTerm(seen)
    if (now?.instance.answering) await settleIfPossible(seen, now, timeoutMs)
  })
  return {before: isLoosened ? [replaceOldAgents(cluster), tell] : [], after: [settle]}
}
