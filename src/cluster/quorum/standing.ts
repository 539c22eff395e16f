/** What an observation entitles an operation to: holding the primary, and healing lost copies of the record. */
import {isVoter} from '../../engine/member.js'
import {idsIn} from '../../engine/node/peers.js'
import {PtkError} from '../../errors.js'
import {type ClusterRecord, RECORD_FORMAT} from '../../state/record.js'
import type {Observed, ObservedCluster} from '../observe.js'
import {isRecord, newestOf} from '../registry.js'
import {laxSetting} from './commit-wait.js'
import {readLedger} from './ledger.js'
import {quorumHeldBy} from './settled.js'
import {everyRule, isAgreement, isQuorum, quorumOf} from './rules.js'

/** The node that is the primary of the record's term, by its files and by the rules. */
export function primaryOfTerm({record: {quorum, failover}, nodes}: ObservedCluster): Observed | undefined {
  const whole = nodes.filter(({node, instance}) => isVoter(node) && instance.data === 'whole')
  if (failover) return whole.find(({node}) => failover.isAgreed && node.id === failover.to)
  const primaries = whole.filter(({instance}) => instance.role === 'primary')
  if (!quorum) return primaries.length === 1 ? primaries[0] : undefined
  return quorum.rules.flatMap((rule) => primaries.filter(({node}) => node.id === rule.primary)).at(-1)
}

/** Tells the registry, and gives the record with what the servers have shown. The next write stores that. */
export async function takeStanding(cluster: ObservedCluster): Promise<ClusterRecord> {
  const {registry} = cluster
  let {record} = cluster
  let primary = primaryOfTerm(cluster)
  const lost = cluster.nodes.filter(
    ({node, instance}) =>
      registry.copyAt(node) instanceof PtkError && !registry.isInformed(node) && instance.data !== 'foreign',
  )
  if (primary && lost.includes(primary)) {
    const known = await recordOfPrimary(cluster, primary)
    // It may have given versions that no other copy has, so its next change takes a new term.
    if (known) record = {...known, claimed: Math.max(known.claimed, known.term + 1)}
    if (known) registry.allowHealing([primary.node])
    if (known && known.term > cluster.record.term) primary = undefined
  }
  registry.allowHealing(
    lost.filter((each) => each !== primary && mayHeal(cluster, each, primary)).map(({node}) => node),
  )
  registry.hold(primary && registry.isInformed(primary.node) ? primary.node : null)
  if (!primary) return record
  const {id} = primary.node
  const lossy = laxSetting(primary, primary.instance.commitWait)
  if (!lossy || record.quorum?.lossy || (record.format === 1 && record.ha)) return record
  return {...record, format: RECORD_FORMAT, quorum: {...quorumHeldBy(record, id), lossy}}
}

function idsWithCopies({registry, record}: ObservedCluster): number[] {
  return record.nodes.filter((node) => isRecord(registry.copyAt(node)) && registry.isInformed(node)).map(({id}) => id)
}

/** The primary's copy was the newest of all. Null unless the others show all that it can have put into effect. */
async function recordOfPrimary(cluster: ObservedCluster, primary: Observed): Promise<ClusterRecord | null> {
  const ledger = cluster.record.ha?.mode === 'full' ? await readLedger(cluster.registry, primary) : null
  if (typeof ledger === 'string') return null
  const record = newestOf([cluster.record, ...(ledger?.record ? [ledger.record] : [])]) ?? cluster.record
  const ids = idsWithCopies(cluster)
  const [rule, another] = everyRule(quorumHeldBy(record, primary.node.id))
  const hasGoneOn = cluster.nodes.some(
    ({node, instance}) => isVoter(node) && instance.generation > primary.instance.generation,
  )
  // Its server may show that it has had standbys which these copies have never heard of.
  const asked = idsIn(primary.instance.commitWait?.names.split(/\W+/) ?? [])
  if (asked.some((id) => !record.nodes.some((node) => node.id === id))) return null
  const isCovered = !!rule && !another && isQuorum(rule, {ids, etcd: true})
  return !hasGoneOn && (isCovered || record.nodes.every(({id}) => id === primary.node.id || ids.includes(id)))
    ? record
    : null
}

/** A standby's copy may have been the only one in reach with the news of a failover. */
function mayHeal(cluster: ObservedCluster, {node, instance}: Observed, primary: Observed | undefined): boolean {
  const {record, registry} = cluster
  const held = primary && registry.isInformed(primary.node) ? primary : undefined
  const reach = {ids: [...idsWithCopies(cluster), ...(held ? [held.node.id] : [])], etcd: false}
  const quorum = quorumOf(record, (id) => !held || id === held.node.id)
  if (held ? isAgreement(quorum, held.node.id, reach) : everyRule(quorum).every((rule) => isQuorum(rule, reach)))
    return true
  if (!record.nodes.every((other) => !isVoter(other) || cluster.nodes.some((each) => each.node.id === other.id)))
    return false
  // With every node in sight, a promotion would show on the servers.
  const generation = Math.max(...cluster.nodes.map((each) => (isVoter(each.node) ? each.instance.generation : 0)))
  const isPromoted = isVoter(node) && instance.data === 'whole' && (instance.role === 'primary' || instance.promoting)
  return !isPromoted && (primary?.instance.generation ?? generation) >= generation
}
