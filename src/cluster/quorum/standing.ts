/** What an observation entitles an operation to: holding the primary, and healing lost copies of the record. */
import {isVoter} from '../../engine/member.js'
import {idsIn} from '../../engine/node/peers.js'
import {type ClusterRecord, type NodeRecord, RECORD_FORMAT} from '../../state/record.js'
import {isRecord, newestOf} from '../copies.js'
import {type Observation, type ObservedNode, withRecord} from '../observation.js'
import {primaryOfTerm} from '../primary-choice.js'
import type {Registry} from '../registry.js'
import {laxSetting} from './commit-wait.js'
import {readLedger} from './ledger.js'
import {everyRule, isAgreement, isInRules, isQuorum, quorumOf, withRules} from './rules.js'
import {quorumHeldBy} from './settled.js'

/** Tells the registry, and gives the record with what the servers have shown. The next write stores that. */
export async function takeStanding(registry: Registry, seen: Observation): Promise<ClusterRecord> {
  const record = await healLostCopies(registry, seen)
  const primary = primaryOfTerm(record === seen.record ? seen : withRecord(seen, record))
  registry.hold(primary && registry.isInformed(primary.node) ? primary.node : null)
  // The node that a failover has chosen is set to its rule only just before its promotion.
  if (primary?.instance.role !== 'primary') return record
  const lossy = laxSetting(primary, primary.instance.commitWait)
  if (!lossy || record.quorum?.lossy || (record.format === 1 && record.ha)) return record
  return {...record, format: RECORD_FORMAT, quorum: {...quorumHeldBy(record, primary.node.id), lossy}}
}

/** Allows it where the other copies show all that a lost one can have held. */
async function healLostCopies(registry: Registry, seen: Observation): Promise<ClusterRecord> {
  const isLost = ({node, instance}: ObservedNode): boolean => registry.isUninformed(node) && instance.data !== 'foreign'
  const informed = seen.nodes.filter((each) => !isLost(each))
  const through = informed.find(({node}) => isVoter(node)) ?? informed[0] ?? seen.nodes[0]
  if (!seen.nodes.some(isLost) || !through) return seen.record
  const ledger = seen.record.ha?.mode === 'full' ? await readLedger(registry, registry.connect(through)) : null
  const knowsEtcd = typeof ledger !== 'string'
  const record = newestOf([seen.record, ...(knowsEtcd && ledger?.record ? [ledger.record] : [])]) ?? seen.record
  const cluster = withRecord(seen, asAgreedBy(record, seen.nodes.filter(isLost)))
  const primary = primaryOfTerm(cluster)
  const standbys = cluster.nodes.filter((each) => each !== primary && isLost(each))
  const healStandbys = (): void =>
    registry.allowHealing(standbys.filter((each) => mayHeal(registry, cluster, each, knowsEtcd)).map(({node}) => node))
  // Those that can be healed without the primary count for it, as they would in the next operation.
  healStandbys()
  const healsPrimary = !!primary && isLost(primary) && knowsEtcd && mayHealPrimary(registry, cluster, primary)
  if (healsPrimary) {
    registry.allowHealing([primary.node])
    healStandbys()
  }
  // It may have given versions that no other copy has, so its next change takes a new term.
  return healsPrimary ? {...cluster.record, claimed: Math.max(record.claimed, record.term + 1)} : record
}

/** A chosen node is promoted only once the choice is agreed, so its files show that if only its lost copy said so. */
function asAgreedBy(record: ClusterRecord, lost: readonly ObservedNode[]): ClusterRecord {
  const {failover, quorum} = record
  const isPromoted = lost.some(({node, instance}) => node.id === failover?.to && instance.role === 'primary')
  if (!failover || failover.isAgreed || !quorum || !isPromoted) return record
  const rules = withRules(quorum.rules, ...quorum.proposed)
  return {...record, failover: {...failover, isAgreed: true}, quorum: {...quorum, rules, proposed: []}}
}

function idsWithCopies(registry: Registry, record: ClusterRecord): number[] {
  return record.nodes.filter((node) => isRecord(registry.copyAt(node)) && registry.isInformed(node)).map(({id}) => id)
}

/** The primary's copy was the newest of all, so the others must show all that it can have put into effect. */
function mayHealPrimary(registry: Registry, cluster: Observation, {node: {id}, instance}: ObservedNode): boolean {
  const {record, nodes} = cluster
  if (nodes.some((each) => isVoter(each.node) && each.instance.generation > instance.generation)) return false
  // Its server may show that it has had standbys which these copies have never heard of.
  const named = [...instance.namedIds, ...idsIn(instance.commitWait?.names.split(/\W+/) ?? [])]
  if (named.some((each) => ![...record.nodes, ...record.removed].some((node) => node.id === each))) return false
  const ids = idsWithCopies(registry, record)
  const [rule, another] = everyRule(quorumHeldBy(record, id))
  if (rule && !another && isQuorum(rule, {ids, etcd: true})) return true
  // A scale-out may have ended before its node got a copy, and a scale-in after its node was deleted.
  const needsNone = (node: NodeRecord): boolean =>
    ['joining', 'leaving'].includes(node.membership) &&
    registry.copyAt(node) === null &&
    nodes.some((each) => each.node.id === node.id)
  return record.nodes.every((node) => node.id === id || registry.isInformed(node) || needsNone(node))
}

/** A standby's copy may have been the only one in reach with the news of a failover. */
function mayHeal(
  registry: Registry,
  cluster: Observation,
  {node, instance}: ObservedNode,
  knowsEtcd: boolean,
): boolean {
  const {record, nodes} = cluster
  const primary = primaryOfTerm(cluster)
  const heldId = primary && registry.isInformed(primary.node) ? primary.node.id : null
  // A failover that has claimed a term may be about to write its choice to etcd.
  const etcd = knowsEtcd && record.claimed <= record.term
  const reach = {ids: [...idsWithCopies(registry, record), ...(heldId === null ? [] : [heldId])], etcd}
  const quorum = quorumOf(record, (id) => heldId === null || id === heldId)
  if (heldId === null ? everyRule(quorum).every((rule) => isQuorum(rule, reach)) : isAgreement(quorum, heldId, reach))
    return true
  const matters = (other: NodeRecord): boolean => isVoter(other) || isInRules(record, other.id)
  if (!knowsEtcd || cluster.unreachable.some((other) => matters(other.node))) return false
  // With every node in sight, a promotion would show on the servers.
  const generation = Math.max(...nodes.map((each) => (isVoter(each.node) ? each.instance.generation : 0)))
  const isPromoted = isVoter(node) && instance.data === 'whole' && (instance.role === 'primary' || instance.promoting)
  return !isPromoted && (primary?.instance.generation ?? generation) >= generation
}
