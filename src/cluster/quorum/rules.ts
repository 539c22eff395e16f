/** The arithmetic of rules and quorums. docs/quorum.md has the protocol. */
import {impliedRule, isVoter} from '../../engine/member.js'
import type {ClusterRecord, Quorum, Rule} from '../../state/record.js'

/** Who has stored a write, or been read. */
export interface Reach {
  ids: readonly number[]
  etcd: boolean
}

/** So many confirmers have every commit between them, leave too few to confirm another, and are a majority. */
export function fenceSize({confirmers: {length}, count}: Rule): number {
  return Math.max(length - count + 1, Math.floor(length / 2) + 1)
}

export function confirmersIn(rule: Rule, ids: readonly number[]): number {
  return rule.confirmers.filter((id) => ids.includes(id)).length
}

/** So many confirmers share a node with every fence. */
export function witnessCount(rule: Rule): number {
  return rule.confirmers.length - fenceSize(rule) + 1
}

export function isQuorum(rule: Rule, {ids, etcd}: Reach): boolean {
  const present = confirmersIn(rule, ids)
  if (ids.includes(rule.primary)) return present >= witnessCount(rule) || (etcd && rule.etcd !== null)
  return present >= fenceSize(rule) && (etcd || rule.etcd === null)
}

export function isSameRule(a: Rule, b: Rule): boolean {
  const text = ({primary, confirmers, count, etcd}: Rule): string => `${primary} ${confirmers.join()} ${count} ${etcd}`
  return text(a) === text(b)
}

/** `added` come last, and no rule stands twice. */
export function withRules(rules: readonly Rule[], ...added: Rule[]): Rule[] {
  const all = [...rules, ...added]
  return all.filter((rule, index) => !all.slice(index + 1).some((later) => isSameRule(rule, later)))
}

/**
 * The record's rules. One that has none implies a rule for each node that `mayBePrimary`. An etcd that the record no
 * longer names is not asked: the primary heard of that first, and has not used it since.
 */
export function quorumOf(record: ClusterRecord, mayBePrimary: (id: number) => boolean): Quorum {
  const {quorum, ha, nodes} = record
  if (!quorum) {
    const candidates = nodes.filter((node) => isVoter(node) && mayBePrimary(node.id))
    return {rules: candidates.map((node) => impliedRule({node, cluster: record})), proposed: [], lossy: null}
  }
  const current = (rule: Rule): Rule =>
    ha?.mode === 'full' && rule.etcd === ha.etcdGeneration ? rule : {...rule, etcd: null}
  return {...quorum, rules: quorum.rules.map(current), proposed: quorum.proposed.map(current)}
}

export function everyRule({rules, proposed}: Quorum): Rule[] {
  return [...rules, ...proposed]
}

/** Whether a failover may need the node. */
export function isInRules({quorum}: ClusterRecord, id: number): boolean {
  return !!quorum && everyRule(quorum).some(({primary, confirmers}) => primary === id || confirmers.includes(id))
}

/** Whether a write by the holder of this primary is one that every failover will find. */
export function isAgreement(quorum: Quorum, primaryId: number, reach: Reach): boolean {
  // A node that was promoted by hand has no rule, and so no more right than a failover.
  if (!quorum.rules.some(({primary}) => primary === primaryId))
    return everyRule(quorum).every((rule) => isQuorum(rule, reach))
  return quorum.rules.some((rule) => rule.primary === primaryId && isQuorum(rule, reach))
}
