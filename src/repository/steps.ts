/** Steps that tie a cluster to its repository, and untie it. Each reads the record when it runs, and may be repeated. */
import {type Observation, workingPrimaries} from '../cluster/observation.js'
import {nameOf, type NodeContext} from '../engine/member.js'
import {policyOf} from '../engine/node/archive.js'
import {type Action, stepsOf} from '../plan/step.js'
import {dedicatedHostOf} from './location.js'

export const ARCHIVE_TIMEOUT_MS = 600_000
/** For the last WAL of a server that stops for good, which must not wait long for a repository that is away. */
export const LAST_WAL_TIMEOUT_MS = 20_000

/** A step that may fail, since its operation must go on without the repository. The warning names `task`. */
export interface Optional {
  task: string
}

export interface RepositorySteps {
  /** `hasAccess` is for when only the history changes, so that the tool and the keys are as they should be. */
  'connect-repository': {hasAccess: boolean}
  /** With no `primary`, it looks for one. */
  'begin-archiving': {primary?: NodeContext}
  'archive-last-wal': Optional & {member: NodeContext}
  'archive-left-wal': Optional & {member: NodeContext}
  'revoke-node-key': Optional
  'stop-archiving': {member: NodeContext}
  'disconnect-repository': {member: NodeContext}
  'leave-repository-host': Optional & {host: NodeContext}
}

const step = stepsOf<RepositorySteps>()

function ifPossible(task: string): string {
  return `${task}, if the repository answers`
}

/** Gives the nodes and the repository the directories, the tool and the keys that backups need. */
export function connectRepository({record}: Observation, hasAccess: boolean = false): Action {
  const {host, path} = policyOf(record)
  const title = `Connect the nodes to the repository at ${host === null ? '' : `${host}:`}${path}`
  return step('connect-repository', title, {hasAccess})
}

/** Ends with WAL in the archive, which proves the whole path. */
export function beginArchiving(primary?: NodeContext): Action {
  return step('begin-archiving', 'Begin archiving WAL, and check that it arrives', {primary})
}

/** Before the servers stop for good, so that their last commits can still be restored. */
export function archiveLastWal(cluster: Observation): Action[] {
  const [primary, rival] = workingPrimaries(cluster)
  if (!cluster.record.backup || !primary?.instance.answering || rival) return []
  const task = 'Archive the last WAL'
  return [step('archive-last-wal', ifPossible(task), {task, member: primary})]
}

/** For a primary that has just stopped. */
export function archiveLeftWal(member: NodeContext): Action {
  const task = `Archive the WAL that ${nameOf(member)} has left`
  return step('archive-left-wal', ifPossible(task), {task, member})
}

/** Once the record no longer has the node. */
export function revokeNodeKey({record}: Observation, nodeId: number): Action[] {
  const task = `Take the key of ${nodeId} off the repository`
  return record.backup ? [step('revoke-node-key', ifPossible(task), {task})] : []
}

/** For a server that runs on without ptk. Until its next restart it would keep all WAL for a script that is gone. */
export function stopArchiving(member: NodeContext): Action {
  return step('stop-archiving', `Let ${nameOf(member)} do without the archive`, {member})
}

export function endBackupsOn(member: NodeContext): Action {
  return step('disconnect-repository', `Disconnect ${nameOf(member)} from the repository`, {member})
}

export function leaveRepositoryHost({record}: Observation): Action[] {
  const host = dedicatedHostOf(record)
  if (!host) return []
  const task = `Take the cluster's keys off ${host.node.host}, where its backups stay`
  return [step('leave-repository-host', ifPossible(task), {task, host})]
}
