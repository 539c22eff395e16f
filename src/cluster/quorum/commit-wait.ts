/** Compares what a running primary waits for with what the record says. */
import {plainValue} from '../../engine/commit-wait.js'
import type {CommitWait} from '../../engine/engine.js'
import {chosenSettings, type NodeContext, replicationName} from '../../engine/member.js'
import type {Rule} from '../../state/record.js'
import {everyRule, quorumOf} from './rules.js'

/** Whether each commit waits for at least what the rule asks. */
export function obeys(names: string, {confirmers, count}: Rule): boolean {
  if (count === 0) return true
  const [, written = '1', list = names] = /^\s*(?:any|first)?\s*(\d+)\s*\((.*)\)\s*$/i.exec(names) ?? []
  const known = confirmers.map((id) => replicationName({id}))
  const asked = list.split(',').map((name) => name.trim().replaceAll('"', '').toLowerCase())
  return Number(written) >= count && asked.every((name) => known.includes(name))
}

/** A setting in force that nobody gave to ptk, and that lets commits pass the standbys by. */
export function straySetting(primary: NodeContext, {lossy}: CommitWait): string | null {
  const [name = '', value = ''] = lossy?.split(' = ') ?? []
  return plainValue(chosenSettings(primary)[name] ?? '') === plainValue(value) ? null : lossy
}

/** The setting by which the primary waits for less than any of its rules, or null. */
export function laxSetting(primary: NodeContext, wait: CommitWait | null): string | null {
  const {node, cluster} = primary
  // An upgrade by copy has a list of its own in force, and takes no writes.
  if (!wait || cluster.phase !== 'installed' || cluster.upgrade?.kind === 'copy') return null
  const own = everyRule(quorumOf(cluster, (id) => id === node.id)).filter((rule) => rule.primary === node.id)
  if (own.length === 0 || own.some(({count}) => count === 0)) return null
  if (!own.some((rule) => obeys(wait.names, rule))) return `synchronous_standby_names = '${wait.names}'`
  return straySetting(primary, wait)
}
