/** Changes who confirms commits, in an order that never lets a failover believe more than is true. */
import {isVoter, type Member, nameOf, otherVotersOf, synchronousOf} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {allSettled} from '../../plan/runner.js'
import {type Step, step} from '../../plan/step.js'
import {defaultSynchronous} from '../../spec/topology.js'
import type {ClusterRecord, Membership, NodeRecord} from '../../state/record.js'
import type {ObservedCluster} from '../observe.js'
import {unlessFenced} from '../registry.js'
import {standbyCountOf} from '../topology.js'
import {refreshNodeFiles} from './integration.js'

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

/** Tells these nodes who the members are, by the current record with `changes`. */
export async function tellMembers(
  {engine, registry}: ObservedCluster,
  nodes: readonly Member[],
  changes: Partial<ClusterRecord> = {},
): Promise<void> {
  const members = registry
    .membersOf({...registry.current, ...changes})
    .filter(({node}) => nodes.some((each) => each.node.id === node.id))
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
  /** Goes ahead although too few standbys can hear of it. */
  force?: boolean
  timeoutMs: number
}

export function changeMembers(cluster: ObservedCluster, change: MembersChange): Step[] {
  const {engine, registry} = cluster
  const {primary, standbys, admit = [], dismiss = [], synchronous, timeoutMs} = change
  const caughtUp = (members: readonly Member[]): Promise<unknown> =>
    allSettled(members.map((standby) => engine.replication.awaitCaughtUp(primary, standby, timeoutMs)))
  if (dismiss.length > 0 || synchronous < cluster.record.synchronous) requireWitnesses(cluster, change)
  const admitted = standbys.filter(({node}) => admit.includes(node.id))
  const nodes = withMembership(withMembership(cluster.record.nodes, admit, 'member'), dismiss, 'leaving')
  const needed = synchronousOf({node: primary.node, cluster: {...cluster.record, nodes, synchronous}})
  return [
    ...admitted.map((standby) => step(`Let ${nameOf(standby)} catch up`, () => caughtUp([standby]))),
    // Until the change is complete, a failover reads the larger set and the smaller number.
    step('Record the change of standbys', () => {
      const {current} = registry
      const counted = withMembership(
        withMembership(current.nodes, admit, 'counting'),
        dismiss,
        'leaving',
        change.dismissedBy,
      )
      return registry.save({nodes: counted, synchronous: Math.min(current.synchronous, synchronous)})
    }),
    step(`Have ${needed} of the standbys confirm each commit`, async () => {
      await tellMembers(cluster, [primary, ...standbys], {
        synchronous,
        nodes: withMembership(registry.current.nodes, admit, 'member'),
      })
      // Earlier commits may have been confirmed by fewer standbys, or by one that is leaving.
      await caughtUp(standbys)
      await registry.save({nodes: withMembership(registry.current.nodes, admit, 'member'), synchronous})
    }),
  ]
}

/** Enough standbys must hear of a loosening, and must get the commits that only a leaving one has confirmed. */
function requireWitnesses({record}: ObservedCluster, {primary, standbys, dismiss = [], force}: MembersChange): void {
  const placed = {node: primary.node, cluster: record}
  const voters = otherVotersOf(placed)
  const staying = voters.filter(({id}) => !dismiss.includes(id))
  const isLoosened = dismiss.length === 0 || staying.length < voters.length
  const present = standbys.filter(({node}) => isVoter(node) && staying.some(({id}) => id === node.id))
  const needed = Math.min(synchronousOf(placed), staying.length)
  if (force || !isLoosened || present.length >= needed) return
  const message = `This needs ${needed} of the standbys that stay to be Normal, or a later failover could lose commits.`
  throw refusal('NOT_NORMAL', message, 'Bring them back first. If they are gone for good, scale-in takes --force.')
}
