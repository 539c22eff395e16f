/** A restore first reaches its target in a private copy. Only then does it stop the cluster, and let the copy take over. */
import type {ReportingPlan} from '../cluster/aside.js'
import {requireAllHosts, requireReachable, requireUpgradeAllows} from '../cluster/guards.js'
import {commandFor, type Observed, type ObservedCluster, workingPrimaries} from '../cluster/observe.js'
import {requireBackups} from '../cluster/repository/keeper.js'
import {discard, scratchOf} from '../cluster/repository/private-copy.js'
import {isSetUp} from '../cluster/repository/setup.js'
import {newHistoryName} from '../cluster/repository/setup-checks.js'
import {chooseNode, type NodeChoice} from '../cluster/topology.js'
import {type Member, nameOf, siteFile, versionsDirOf} from '../engine/member.js'
import {currentHistory, policyOf} from '../engine/node/archive.js'
import {markIfEmpty, replacedDirOf} from '../engine/node/rebuilding.js'
import {failure, refusal} from '../errors.js'
import {shellWord} from '../host/shell.js'
import {check, type Step, step} from '../plan/step.js'
import {isWithin} from '../spec/paths.js'
import type {Restore} from '../state/record.js'
import {newStamp} from '../text.js'
import {type Choice, isUnplaced} from './choose.js'
import {lateRefusal} from './drill.js'
import {chainOf} from './history.js'
import {destinationsOf, type Mappings, requireFreeFor} from './places.js'
import {chooseFor, lateTablespace, primaryToSeal, rehearse, requireNoNeighbourAtRisk, type Source} from './rehearsal.js'
import {leaveOldData, progressOf, takeOver} from './take-over.js'
import {damageIn} from './validate.js'

export interface RestoreOptions extends NodeChoice, Source, Mappings {
  action: 'restore' | 'pause' | 'resume' | 'cancel'
  timeoutMs: number
}

export async function planRestore(cluster: ObservedCluster, options: RestoreOptions): Promise<ReportingPlan> {
  const {record} = cluster
  const {restore} = record
  requireBackups(cluster)
  if (options.action === 'cancel') return planCancel(cluster)
  requireRestorable(cluster, options)
  const isRetry = restore?.request === requestOf(options) && restore.state === 'switching'
  if (restore && (options.action === 'resume' || isRetry)) {
    const progress = await progressOf(cluster, restore)
    if (progress.hasCopy) {
      return {
        summary: `Finish the restore of cluster ${record.name} to ${restore.description}.`,
        warnings: warningsFor(cluster, restore),
        steps: [
          ...leaveOldData(cluster, restore, progress, options.timeoutMs),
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

/** A node that missed the restore could come back as a primary with the old data. */
function requireRestorable(cluster: ObservedCluster, {action}: RestoreOptions): void {
  const {phase, name, restore} = cluster.record
  if (phase !== 'installed')
    throw refusal('OPERATION_UNFINISHED', `Cluster ${name} is still ${phase}.`, 'Finish that first.')
  requireUpgradeAllows(cluster, () => false)
  if (action === 'pause' && restore?.state === 'switching') {
    throw refusal('OPERATION_UNFINISHED', 'An earlier restore has already stopped the cluster.', 'Leave out --pause.')
  }
  if (action === 'pause') return
  requireAllHosts(cluster)
  const unfit = cluster.nodes.find(
    ({node, instance}) =>
      instance.data === 'foreign' || cluster.registry.copyAt(node) === null || node.membership === 'leaving',
  )
  if (!unfit) return
  const message = `Node ${nameOf(unfit)} is not installed on its host, is being removed, or has a database that is not this cluster's.`
  throw refusal('NODE_GONE', message, `Start afresh on these hosts after: ${commandFor(cluster, 'uninstall --force')}`)
}

async function planAfresh(cluster: ObservedCluster, options: RestoreOptions): Promise<ReportingPlan> {
  const {record, registry} = cluster
  const {request, timeoutMs} = options
  const node = futurePrimary(cluster, options)
  const scratch = scratchOf(node, 'restore')
  const planned = await chooseFor(cluster, node, options)
  const destinations = destinationsOf(planned.backup, options)
  const places = destinations.flatMap(({path, isTablespace}) => (path === null ? [] : [{path, isTablespace}]))
  const tablespaces = places.filter(({isTablespace}) => isTablespace).map(({path}) => path)
  await Promise.all(cluster.nodes.map((member) => requireFreeFor(member, tablespaces)))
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
  const stage = (sealed?: Member): Step =>
    check(
      `Restore backup ${planned.backup.id} beside ${nameOf(node)}, and replay its WAL up to the target`,
      async (context) => {
        const earlier = cluster.nodes.find((each) => each !== node && each.node.id === record.restore?.nodeId)
        if (earlier) await discard(scratchOf(earlier, 'restore'))
        await markIfEmpty(node)
        await rehearse(
          {...options, cluster, node, scratch, planned, destinations, primary: sealed, stamp: restore.stamp},
          context,
        )
      },
    )
  if (options.action === 'pause') {
    if (late) throw lateRefusal(cluster, late, planned.backup.id)
    return {
      summary: `Restore a private copy of cluster ${record.name} to ${request.description}, and pause. The cluster is not touched.`,
      steps: [stage(primary), step('Record that the restore is paused', () => registry.save({restore}))],
      report: () => pauseReport(cluster, node, scratch),
    }
  }
  const progress = {
    hasCopy: false,
    isPlaced: false,
    asideIds: [],
    hasAccess: (await Promise.all(cluster.nodes.map(isSetUp))).every(Boolean),
  }
  const leave = leaveOldData(cluster, restore, progress, timeoutMs)
  return {
    summary: `Restore cluster ${record.name} to ${request.description}, from backup ${planned.backup.id}.`,
    warnings: [...sourceWarnings(cluster, planned, primary, late), ...warningsFor(cluster, restore)],
    steps: [
      ...(late ? [checkFirst(cluster, planned, options), ...leave, stage()] : [stage(primary), ...leave]),
      ...takeOver(cluster, restore, progress, timeoutMs),
    ],
  }
}

/** Where the copy cannot come first, the backup is at least read before the cluster stops. */
function checkFirst(cluster: ObservedCluster, planned: Choice, {request}: RestoreOptions): Step {
  if (isUnplaced(planned.history, request)) {
    const message = `A tablespace is newer than backup ${planned.backup.id}, so the cluster would stop before it is known whether the WAL has this target.`
    throw refusal('NOT_POSSIBLE', message, 'Give a time or a position, or start from a later backup with -i.')
  }
  return check(`Read backup ${planned.backup.id} and its WAL`, async () => {
    const faults = await damageIn(cluster, planned.history, chainOf(planned))
    if (faults.length > 0) throw failure('BACKUP_DAMAGED', faults.join('\n'))
  })
}

/** What an external directory holds is moved aside, which must never include the cluster itself. */
function requireApart({record}: ObservedCluster, {node}: Member, places: Restore['places']): void {
  const {app, data, log, tool, tmp} = node.dirs
  const taken = [app, versionsDirOf(node), data, log, tool, tmp, policyOf(record).path]
  for (const place of places.filter(({isTablespace}) => !isTablespace)) {
    const others = places.filter((other) => other !== place).map(({path}) => path)
    const clash = [...taken, ...others].find((path) => isWithin(path, place.path) || isWithin(place.path, path))
    if (clash)
      throw refusal(
        'DIRECTORY_IN_USE',
        `The external directory ${place.path} overlaps ${clash}.`,
        'Use --external-mapping or --skip-external-dirs.',
      )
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

function sourceWarnings(
  cluster: ObservedCluster,
  {history}: Choice,
  primary: Member | undefined,
  late: string | undefined,
): string[] {
  const isCurrent = history.where === currentHistory(cluster.record)
  const isDown = !workingPrimaries(cluster).some(({instance}) => instance.answering)
  return [
    ...(isCurrent
      ? []
      : [`The backup is from the history ${history.where}, not from the one that the cluster writes now.`]),
    ...(isCurrent && !primary && isDown
      ? ['The primary is down, so commits that it had not archived are not restored.']
      : []),
    ...(late
      ? [`The tablespace in ${late} is newer than the backup, so the cluster stops before the copy is made.`]
      : []),
  ]
}

function warningsFor({nodes}: ObservedCluster, {places, nodeId}: Restore): string[] {
  const kept = nodes.filter(({node}) => node.id === nodeId).map((member) => replacedDirOf(member, 'TIME'))
  return [
    `Commits after the target are not in the restored cluster. Each node's data is kept, as in ${kept.join()}. Delete it when you no longer need it.`,
    ...places
      .filter(({isTablespace}) => !isTablespace)
      .map(({path}) => `What ${path} holds on node ${nodeId} moves to .ptk-replaced-TIME inside it.`),
  ]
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

function planCancel(cluster: ObservedCluster): ReportingPlan {
  const {record, registry} = cluster
  if (record.restore?.state === 'switching') {
    throw refusal(
      'NOT_POSSIBLE',
      'The restore has begun to replace the data.',
      `Finish it with: ${commandFor(cluster, 'restore --resume')}, or restore to another target.`,
    )
  }
  // A restore that was killed before it was recorded has left its copy too.
  const nodes = cluster.nodes.filter(({node}) => registry.copyAt(node) !== null)
  return {
    summary: `Remove the private copy of cluster ${record.name}. The cluster stays as it is.`,
    steps: [
      step('Remove the copy', async () => {
        for (const node of nodes) await discard(scratchOf(node, 'restore'))
        await registry.save({restore: null})
      }),
    ],
  }
}
