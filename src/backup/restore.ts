/** A restore first reaches its target in a private copy. Only then does it move the old data, and let the copy take over. */
import type {ReportingPlan} from '../cluster/aside.js'
import {requireReachable} from '../cluster/guards.js'
import {commandFor, nodeWithId, type Observed, type ObservedCluster, workingPrimaries} from '../cluster/observe.js'
import {requireReplaceable} from '../cluster/replaceable.js'
import {requireBackups} from '../cluster/repository/keeper.js'
import {discard, scratchOf} from '../cluster/repository/private-copy.js'
import {archiveLastWal, isSetUp} from '../cluster/repository/setup.js'
import {newHistoryName} from '../cluster/repository/setup-checks.js'
import {chooseNode, type NodeChoice} from '../cluster/topology.js'
import {type Member, nameOf, siteFile} from '../engine/member.js'
import {markIfEmpty} from '../engine/node/rebuilding.js'
import {refusal} from '../errors.js'
import {shellWord} from '../host/shell.js'
import {allOrNothing, step} from '../plan/step.js'
import type {Restore} from '../state/record.js'
import {newStamp, nowText} from '../text.js'
import {planCancel} from './cancel.js'
import {copyAndStop, type FirstHalf} from './copy-and-stop.js'
import {areDirectories, destinationsOf, type Mappings, requireEnterable, requireFreeFor} from './places.js'
import {
  chooseFor,
  lateRefusal,
  lateTablespace,
  primaryToSeal,
  rehearse,
  requireNoNeighbourAtRisk,
  type Source,
} from './rehearsal.js'
import {
  canTakePart,
  requireApart,
  requireRestorable,
  sourceWarnings,
  undoneUpgradeWarnings,
  warningsFor,
} from './restore-checks.js'
import {leaveOldData, progressOf, takeOver} from './take-over.js'

export interface RestoreOptions extends NodeChoice, Source, Mappings {
  action: 'restore' | 'pause' | 'resume' | 'cancel'
  /** Leaves out the nodes that cannot take part. */
  force?: boolean
  timeoutMs: number
}

export async function planRestore(seen: ObservedCluster, options: RestoreOptions): Promise<ReportingPlan> {
  const {force = false} = options
  const cluster = force ? {...seen, nodes: seen.nodes.filter((each) => canTakePart(seen, each))} : seen
  const {record} = cluster
  const {restore} = record
  requireBackups(cluster)
  if (options.action === 'cancel') return planCancel(cluster, options.timeoutMs)
  requireRestorable(cluster, options.action === 'pause', force)
  const isRetry = restore?.request === requestOf(options) && restore.state === 'switching'
  if (restore && nodeWithId(cluster, restore.nodeId) && (options.action === 'resume' || isRetry)) {
    const progress = await progressOf(cluster, restore)
    if (progress.hasCopy) {
      return {
        summary: `Finish the restore of cluster ${record.name} to ${restore.description}.`,
        warnings: warningsFor(cluster, restore),
        steps: [
          ...(restore.state === 'paused' ? archiveLastWal(cluster) : []),
          ...leaveOldData(cluster, restore, progress.asideIds, options.timeoutMs),
          ...takeOver(cluster, restore, progress, options.timeoutMs),
        ],
      }
    }
  }
  if (options.action !== 'resume') return planAfresh(cluster, options)
  const why = restore ? `The restore to ${restore.description} has no copy to go on from.` : 'No restore is under way.'
  throw refusal('NOTHING_TO_RESUME', why, `Run ${commandFor(cluster, 'restore')} with its target.`)
}

function requestOf({request, from, tablespaces, externals, skipExternals}: RestoreOptions): string {
  return JSON.stringify([request.target, request.backupId, from, [...tablespaces], [...externals], skipExternals])
}

async function planAfresh(cluster: ObservedCluster, options: RestoreOptions): Promise<ReportingPlan> {
  const {record, registry} = cluster
  const {request, timeoutMs} = options
  const node = futurePrimary(cluster, options)
  const scratch = scratchOf(node, 'restore')
  const planned = await chooseFor(cluster, node, options)
  const undone = undoneUpgradeWarnings(cluster, planned, request)
  const destinations = destinationsOf(planned.backup, options)
  const places = destinations.flatMap(({path, isTablespace}) => (path === null ? [] : [{path, isTablespace}]))
  const tablespaces = places.filter(({isTablespace}) => isTablespace).map(({path}) => path)
  await requireReplaceable(cluster, cluster.nodes, 'copy')
  await Promise.all(cluster.nodes.map((member) => requireFreeFor(member, tablespaces)))
  const paths = places.map(({path}) => path)
  await requireEnterable(node, paths)
  await requireNoNeighbourAtRisk(node, planned, options)
  requireApart(cluster, node, places)
  const late = await lateTablespace(node, planned, request)
  const restore: Restore = {
    state: 'paused',
    nodeId: node.node.id,
    stamp: newStamp(),
    request: requestOf(options),
    description: request.description,
    places,
    nextHistory: newHistoryName(),
  }
  const primary = primaryToSeal(cluster, planned, request)
  // Otherwise a failure leaves a change behind: an earlier copy gone, a marker, or a new directory.
  const isUndoable = !record.restore && node.instance.data === 'whole' && (await areDirectories(node, paths))
  const stage: FirstHalf['copy'] = (archive) =>
    (isUndoable ? allOrNothing : step)(
      `Restore backup ${planned.backup.id} beside ${nameOf(node)}, and replay its WAL up to the target`,
      async (context) => {
        const earlier = cluster.nodes.find((each) => each.node.id === record.restore?.nodeId)
        if (earlier) await discard(scratchOf(earlier, 'restore'))
        if (registry.current.restore?.state === 'paused') await registry.save({restore: null})
        await markIfEmpty(node)
        await rehearse(
          {...options, ...archive, cluster, node, scratch, planned, destinations, stamp: restore.stamp},
          context,
        )
      },
    )
  const replacing =
    record.restore?.state === 'paused' ? [`The paused restore to ${record.restore.description} is discarded.`] : []
  if (options.action === 'pause') {
    if (late) throw lateRefusal(cluster, late, planned.backup.id)
    // The archive goes on growing, and the copy does not.
    const description = `${request.description}${request.target.kind === 'latest' ? ` as it was at ${nowText()}` : ''}`
    const pause = step('Record that the restore is paused', () => registry.save({restore: {...restore, description}}))
    return {
      summary: `Restore a private copy of cluster ${record.name} to ${request.description}, and pause. The cluster is not touched.`,
      warnings: [...replacing, ...undone],
      steps: [stage({primary}), pause],
      report: () => pauseReport(cluster, node, scratch),
    }
  }
  const progress = {
    hasCopy: false,
    isPlaced: false,
    asideIds: [],
    hasAccess: (await Promise.all(cluster.nodes.map(isSetUp))).every(Boolean),
  }
  const first = copyAndStop(cluster, {restore, planned, request, primary, late, timeoutMs, copy: stage})
  return {
    summary: `Restore cluster ${record.name} to ${request.description}, from backup ${planned.backup.id}.`,
    warnings: [
      ...replacing,
      ...undone,
      ...sourceWarnings(cluster, planned, primary),
      ...first.warnings,
      ...warningsFor(cluster, restore),
    ],
    steps: [...first.steps, ...takeOver(cluster, restore, progress, timeoutMs)],
  }
}

function futurePrimary(cluster: ObservedCluster, choice: NodeChoice): Observed {
  const named = chooseNode(cluster.record, choice)
  const fit = cluster.nodes.filter(({node}) => node.cascadeOf === null)
  const node = named
    ? requireReachable(cluster, named)
    : (workingPrimaries(cluster)[0] ?? fit.find(({instance}) => instance.role === 'primary') ?? fit[0])
  if (node && fit.includes(node)) return node
  throw refusal('TARGET_UNFIT', 'A restore needs a node that can be reached and is no cascade standby.')
}

function pauseReport(
  cluster: ObservedCluster,
  node: Member,
  scratch: Member,
): ReturnType<NonNullable<ReportingPlan['report']>> {
  const {
    port,
    dirs: {tmp},
  } = scratch.node
  const client = shellWord(siteFile(node.node, `bin/${cluster.engine.programs.client}`))
  return {
    details: {paused: {host: node.node.host, socket_dir: tmp, port}},
    notes: [
      [
        `Look at the copy, as ${cluster.record.user} on ${node.node.host}: ${client} -h ${shellWord(tmp)} -p ${port} -d postgres`,
        `Make it the cluster: ${commandFor(cluster, 'restore --resume')}`,
        `Or remove it: ${commandFor(cluster, 'restore --cancel')}`,
      ].join('\n'),
    ],
  }
}
