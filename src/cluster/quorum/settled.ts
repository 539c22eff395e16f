/** Whether a record's rules are what its nodes and settings call for. */
import {type NodeContext, wantedRule} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {failure} from '../../errors.js'
import type {ClusterRecord, Quorum} from '../../state/record.js'
import {everyRule, isSameRule, quorumOf} from './rules.js'

export function contextIn(record: ClusterRecord, id: number): NodeContext {
  const node = record.nodes.find((each) => each.id === id)
  if (!node) throw failure('NODE_UNKNOWN', `Cluster ${record.name} has no node ${id}.`)
  return {node, cluster: record}
}

export function quorumHeldBy(record: ClusterRecord, primaryId: number): Quorum {
  return quorumOf(record, (id) => id === primaryId)
}

export function lossySettingOf(record: ClusterRecord): string | null {
  return traitsOf(record).repair.lossySetting(record)
}

/** For a cluster whose every node starts afresh. */
export function firstQuorum(record: ClusterRecord, primaryId: number): Quorum {
  return {rules: [wantedRule(contextIn(record, primaryId))], proposed: [], lossy: lossySettingOf(record)}
}

/** Whether the primary needs a quorum before it can be set to what this record calls for. */
export function needsAgreement(record: ClusterRecord, primaryId: number): boolean {
  const {rules, lossy} = quorumHeldBy(record, primaryId)
  const own = rules.findLast(({primary}) => primary === primaryId)
  if (!record.quorum || !own || record.claimed > record.term) return true
  return !isSameRule(own, wantedRule(contextIn(record, primaryId))) || (!lossy && !!lossySettingOf(record))
}

/** Whether the record has just the one rule that it calls for. */
export function isSettled(record: ClusterRecord, primaryId: number): boolean {
  const {quorum, term} = record
  if (!quorum) return true
  const isConcluded = everyRule(quorum).length === 1 && quorum.lossy === lossySettingOf(record)
  return isConcluded && !needsAgreement({...record, claimed: term}, primaryId)
}
