/**
 * A restore first reaches its target in a private copy (restore-copy.plan.ts). Only then does it move the old data, and
 * let the copy take over (restore-take-over.plan.ts). A full backup of the restored cluster follows.
 */
import {requireReachable} from '../../cluster/guards.js'
import {
  commandFor,
  nodeWithId,
  type Observation,
  type ObservedNode,
  workingPrimaries,
} from '../../cluster/observation.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import type {NodeContext} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {type NoArgs, type Plan, planAgain, type Step, stepsOf} from '../../plan/step.js'
import {requireBackups} from '../../repository/location.js'
import {archiveLastWal} from '../../repository/steps.js'
import type {Restore} from '../../state/record.js'
import {type CreateOptions, planCreate} from './create.plan.js'
import {
  destinationsOf,
  type Mappings,
  type PlaceFacts,
  placesOf,
  requireEnterable,
  requireFreeFor,
  tablespacesAmong,
} from './locations.js'
import {
  lateRefusal,
  lateTablespace,
  primaryToSeal,
  type RehearsalFacts,
  rehearsalOf,
  requireNoNeighbourAtRisk,
  type Source,
} from './rehearsal.plan.js'
import {
  canTakePart,
  requireApart,
  requireRestorable,
  sourceWarnings,
  undoneUpgradeWarnings,
  warningsFor,
} from './restore-checks.js'
import {copyAndStop, makeCopy} from './restore-copy.plan.js'
import {asRestored, leaveOldData, type Progress, takeOver} from './restore-take-over.plan.js'

export interface RestoreOptions extends NodeChoice, Source, Mappings {
  action: 'restore' | 'pause' | 'resume'
  /** Fences the nodes that cannot take part. */
  force?: boolean
  skipBackup?: boolean
  timeoutMs: number
}

export interface RestoreFacts {
  /** Of the restore that `resumable` gives. */
  progress: Progress | null
  /** Null where no restore is to begin. */
  beginning: Beginning | null
}

/** What a restore needs to know before it begins. */
export interface Beginning extends RehearsalFacts {
  stamp: string
  nextHistory: string
  /** The present time, for a description. */
  now: string
  /** By node: what it has at the directories that the tablespaces go to. */
  places: Record<number, PlaceFacts>
  closedDir: string | null
  /** Whether the future primary has each directory that the restore writes to. */
  hasDirectories: boolean
  /** Whether every node is known to reach the repository. */
  hasAccess: boolean
}

export interface RestoreSteps {
  'pause-restore': {member: NodeContext; restore: Restore}
  'plan-first-backup': NoArgs
}

export const FIRST_BACKUP: CreateOptions = {kind: 'full', externalDirs: [], note: 'after a restore'}

const step = stepsOf<RestoreSteps>()

export function planRestore(seen: Observation, {progress, beginning}: RestoreFacts, options: RestoreOptions): Plan {
  const cluster = takingPart(seen, options)
  const {name, restore} = cluster.record
  if (restore && progress?.hasCopy && resumable(cluster, options)) {
    return {
      summary: `Finish the restore of cluster ${name} to ${restore.description}.`,
      warnings: warningsFor(cluster, restore),
      steps: [
        ...(restore.state === 'paused' ? archiveLastWal(cluster) : []),
        ...leaveOldData(cluster, restore, progress.asideIds, options.timeoutMs),
        ...takeOver(cluster, restore, progress, options.timeoutMs),
        ...backUpAfter(cluster, restore, options),
      ],
    }
  }
  if (beginning && options.action !== 'resume') return planAfresh(cluster, beginning, options)
  const why = restore ? `The restore to ${restore.description} has no copy to go on from.` : 'No restore is under way.'
  throw refusal('NOTHING_TO_RESUME', why, `Run ${commandFor(cluster, 'restore')} with its target.`)
}

/** The cluster with only the nodes that are restored. Refuses one that cannot be. */
export function takingPart(seen: Observation, {action, force = false}: RestoreOptions): Observation {
  const cluster = force ? {...seen, nodes: seen.nodes.filter((each) => canTakePart(seen, each))} : seen
  requireBackups(cluster)
  requireRestorable(cluster, action === 'pause', force)
  return cluster
}

/** The restore that this run goes on with, if its copy is still there. */
export function resumable(cluster: Observation, options: RestoreOptions): Restore | null {
  const {restore} = cluster.record
  const isRetry = restore?.request === requestOf(options) && restore.state === 'switching'
  return restore && nodeWithId(cluster, restore.nodeId) && (options.action === 'resume' || isRetry) ? restore : null
}

/** The record keeps this text, so its form cannot change. */
function requestOf({recovery, from, tablespaces, externals, skipExternals}: RestoreOptions): string {
  return JSON.stringify([
    recovery.target,
    recovery.backupId,
    from,
    [...tablespaces],
    [...externals],
    skipExternals || null,
  ])
}

export function planAfresh(cluster: Observation, facts: Beginning, options: RestoreOptions): Plan {
  const {record} = cluster
  const {recovery, timeoutMs} = options
  const {choice, stamp} = facts
  const member = futurePrimary(cluster, options)
  const undone = undoneUpgradeWarnings(cluster, choice, recovery)
  const destinations = destinationsOf(choice.backup, options)
  const places = placesOf(destinations)
  requireRoomFor(cluster, member, places, facts)
  const late = lateTablespace(facts, recovery)
  const restore: Restore = {
    state: 'paused',
    nodeId: member.node.id,
    stamp,
    request: requestOf(options),
    description: recovery.description,
    places,
    nextHistory: facts.nextHistory,
  }
  const primary = primaryToSeal(cluster, choice, recovery)
  const copy = {
    rehearsal: rehearsalOf(cluster, member, choice, options, destinations),
    stamp,
    // Otherwise a failure leaves a change behind: an earlier copy gone, a marker, or a new directory.
    isUndoable: !record.restore && member.instance.data === 'whole' && facts.hasDirectories,
  }
  const replacing =
    record.restore?.state === 'paused' ? [`The paused restore to ${record.restore.description} is discarded.`] : []
  if (options.action === 'pause') {
    if (late) throw lateRefusal(cluster, late, choice.backup.id)
    // The archive goes on growing, and the copy does not.
    const description = `${recovery.description}${recovery.target.kind === 'latest' ? ` as it was at ${facts.now}` : ''}`
    return {
      summary: `Restore a private copy of cluster ${record.name} to ${recovery.description}, and pause. The cluster is not touched.`,
      warnings: [...replacing, ...undone],
      steps: [
        makeCopy(cluster, copy, {primary}),
        step('pause-restore', 'Record that the restore is paused', {member, restore: {...restore, description}}),
      ],
    }
  }
  const first = copyAndStop(cluster, {restore, choice, primary, late, timeoutMs, copy})
  return {
    summary: `Restore cluster ${record.name} to ${recovery.description}, from backup ${choice.backup.id}.`,
    warnings: [
      ...replacing,
      ...undone,
      ...sourceWarnings(cluster, choice, primary),
      ...first.warnings,
      ...warningsFor(cluster, restore),
    ],
    steps: [
      ...first.steps,
      ...takeOver(cluster, restore, {isPlaced: false, asideIds: [], hasAccess: facts.hasAccess}, timeoutMs),
      ...backUpAfter(cluster, restore, options),
    ],
  }
}

export function futurePrimary(cluster: Observation, choice: NodeChoice): ObservedNode {
  const named = chooseNode(cluster.record, choice)
  const fit = cluster.nodes.filter(({node}) => node.cascadeOf === null)
  const node = named
    ? requireReachable(cluster, named)
    : (workingPrimaries(cluster)[0] ?? fit.find(({instance}) => instance.role === 'primary') ?? fit[0])
  if (node && fit.includes(node)) return node
  throw refusal('TARGET_UNFIT', 'A restore needs a node that can be reached and is no cascade standby.')
}

function requireRoomFor(cluster: Observation, primary: NodeContext, places: Restore['places'], facts: Beginning): void {
  for (const member of cluster.nodes) {
    const found = facts.places[member.node.id] ?? {occupied: [], tablespaces: {}}
    requireFreeFor(member, tablespacesAmong(places), found)
  }
  requireEnterable(primary, facts.closedDir)
  requireNoNeighbourAtRisk(primary, facts)
  requireApart(cluster, primary, places)
}

/** Until this backup ends, nothing that is written after the restore could be restored. */
function backUpAfter(cluster: Observation, restore: Restore, {skipBackup}: RestoreOptions): Step[] {
  if (skipBackup) return []
  const title = 'Unlock the restored cluster, look again, and plan its first backup'
  const forecast = planCreate(asRestored(cluster, restore), {isSetUp: true}, FIRST_BACKUP)
  return [planAgain(step('plan-first-backup', title, {}), forecast)]
}
