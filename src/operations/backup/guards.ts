/** Refusals and choices that the planners for backups share. */
import {requirePrimary, requireReachable} from '../../cluster/guards.js'
import {ailments, isNormal} from '../../cluster/health.js'
import {commandFor, type Observation, type ObservedNode, workingPrimaries} from '../../cluster/observation.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {currentHistory} from '../../engine/node/archive.js'
import {refusal} from '../../errors.js'
import type {FoundBackup, History, NotedBackup} from '../../repository/catalog.js'

/** For the planners that work on one backup. */
export interface CatalogFacts {
  histories: History[]
  nowMs: number
}

export interface SourceChoice extends NodeChoice {
  /** Any standby that is Normal. */
  standby?: boolean
}

export function chooseSource(cluster: Observation, choice: SourceChoice, primary?: ObservedNode): ObservedNode {
  const named = chooseNode(cluster.record, choice)
  const standby = cluster.nodes.find((node) => node.instance.role === 'standby' && isNormal(cluster, node))
  const source = named
    ? requireReachable(cluster, named)
    : choice.standby
      ? standby
      : (primary ?? requirePrimary(cluster))
  if (source && isNormal(cluster, source)) return source
  const why = source
    ? ailments(cluster).get(source.node.id)
    : `Cluster ${cluster.record.name} has no standby that is Normal.`
  throw refusal('NOT_NORMAL', why ?? '', `See: ${commandFor(cluster, 'status')}`)
}

/** A cluster of the same name may still be writing there. */
export function requireOwn({history, backup}: FoundBackup, hint: string): void {
  const message = `Backup ${backup.id} is in the history ${history.where}, which another cluster of this name wrote.`
  if (history.isAnothers) throw refusal('BACKUP_NEEDED', message, hint)
}

export function requireUnpinned(cluster: Observation, backups: readonly NotedBackup[], nowMs: number): void {
  const pinned = backups.find(({pinnedUntilMs}) => (pinnedUntilMs ?? 0) > nowMs)
  if (!pinned) return
  throw refusal(
    'BACKUP_PINNED',
    `Backup ${pinned.id} is pinned.`,
    `Lift the pin with: ${commandFor(cluster, `backup pin -i ${pinned.id} --ttl 0`)}`,
  )
}

export function unprotectedText(cluster: Observation): string {
  const history = currentHistory(cluster.record)
  return `The history that the cluster writes now, ${history}, has no backup. Take one with: ${commandFor(cluster, 'backup create')}`
}

/** The timeline of the one primary that runs. */
export function liveTimelineOf(cluster: Observation): number | null {
  const [primary, rival] = workingPrimaries(cluster)
  return primary && !rival ? primary.instance.generation : null
}
