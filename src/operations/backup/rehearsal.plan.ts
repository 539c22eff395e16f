/** A backup is first restored into a private server beside a node. A drill ends there, and a restore goes on from there. */
import {commandFor, type Observation, type ObservedNode, workingPrimaries} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {currentHistory} from '../../engine/node/archive.js'
import {type PtkError, refusal} from '../../errors.js'
import {repositoryHostOf} from '../../repository/location.js'
import type {Choice} from './choose.js'
import {liveTimelineOf} from './guards.js'
import {type Destination, relativePart} from './locations.js'
import type {Recovery} from './recovery-target.js'

export interface Source {
  recovery: Recovery
  /** Another cluster's folder in the repository. */
  from?: string
}

export interface RehearsalFacts {
  choice: Choice
  /** Those of the node that gets the copy: their directories, by oid. */
  tablespaces: Record<string, string>
  /** Those of the other servers on its host. Looked for only where a copy could write into them. */
  otherTablespaces: string[]
}

/** The arguments of a step that makes the copy. */
export interface Rehearsal extends Source {
  member: NodeContext
  host: NodeContext
  history: string
  backupId: string
  liveTimeline: number | null
  destinations: Destination[]
  /** The primary, if its newest WAL is to be archived first. */
  primary?: NodeContext
}

export function rehearsalOf(
  cluster: Observation,
  member: NodeContext,
  {history, backup}: Choice,
  {recovery, from}: Source,
  destinations: Destination[],
): Rehearsal {
  const origin = {host: repositoryHostOf(cluster, member), history: history.where, backupId: backup.id, from}
  return {member, ...origin, recovery, liveTimeline: liveTimelineOf(cluster), destinations}
}

export function livePrimary(cluster: Observation): ObservedNode | undefined {
  const [primary, rival] = workingPrimaries(cluster)
  return primary?.instance.answering && !rival && cluster.record.restore?.state !== 'switching' ? primary : undefined
}

/** The primary, if it runs and the target may lie in WAL that it has yet to archive. */
export function primaryToSeal(cluster: Observation, {history}: Choice, {target}: Recovery): ObservedNode | undefined {
  return target.kind !== 'backup' && history.where === currentHistory(cluster.record) ? livePrimary(cluster) : undefined
}

/** WAL makes a tablespace at the path that it was made at, and so a copy would write into the live one. */
export function lateTablespace(
  {choice: {backup}, tablespaces}: RehearsalFacts,
  {target}: Recovery,
): string | undefined {
  if (target.kind === 'backup') return undefined
  return Object.entries(tablespaces).find(
    ([oid, path]) => relativePart(path) === null && !backup.places.some((place) => place.oid === oid),
  )?.[1]
}

export function lateRefusal(cluster: Observation, path: string, backupId: string): PtkError {
  const message = `The tablespace in ${path} was made after backup ${backupId}, so a copy beside the node would write into it.`
  return refusal(
    'NOT_POSSIBLE',
    message,
    `Stop at the backup itself with -i ${backupId}, or take a newer one: ${commandFor(cluster, 'backup create')}`,
  )
}

/** With another cluster's backup, the same danger lies in the tablespaces of any server that runs on the host. */
export function requireNoNeighbourAtRisk(
  {node}: NodeContext,
  {choice: {backup}, otherTablespaces}: RehearsalFacts,
): void {
  const late = otherTablespaces.find(
    (path) => relativePart(path) === null && !backup.places.some((place) => place.path === path),
  )
  if (late === undefined) return
  const message = `Another server on ${node.host} has a tablespace in ${late} that is not in backup ${backup.id}, and its WAL could write there.`
  throw refusal('NOT_POSSIBLE', message, `Use another host, or stop at the backup itself with -i ${backup.id}.`)
}

export function historyWarnings({record}: Observation, {history}: Choice): string[] {
  const whose = history.isAnothers ? ' Another cluster wrote it.' : ''
  return history.where === currentHistory(record)
    ? []
    : [`The backup is from the history ${history.where}, not from the one that the cluster writes now.${whose}`]
}
