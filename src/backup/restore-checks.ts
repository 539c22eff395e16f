/** What refuses a restore, and what its operator is warned of. */
import {requireUpgradeAllows} from '../cluster/guards.js'
import {commandFor, type Observed, type ObservedCluster, workingPrimaries} from '../cluster/observe.js'
import {type Member, nameOf, versionsDirOf} from '../engine/member.js'
import {currentHistory, policyOf} from '../engine/node/archive.js'
import {replacedDirOf} from '../engine/node/rebuilding.js'
import {failure, refusal} from '../errors.js'
import {check, type Step} from '../plan/step.js'
import {isWithin} from '../spec/paths.js'
import type {Restore} from '../state/record.js'
import {type Choice, isUnplaced} from './choose.js'
import {chainOf} from './history.js'
import type {Request} from './recovery-target.js'
import {damageIn} from './validate.js'

/** A node that missed the restore could come back as a primary with the old data. */
export function requireRestorable(cluster: ObservedCluster, onlyPauses: boolean, force: boolean): void {
  const {phase, name, restore} = cluster.record
  if (phase !== 'installed')
    throw refusal('OPERATION_UNFINISHED', `Cluster ${name} is still ${phase}.`, 'Finish that first.')
  requireUpgradeAllows(cluster, () => false)
  if (onlyPauses && restore?.state === 'switching') {
    throw refusal('OPERATION_UNFINISHED', 'An earlier restore has already stopped the cluster.', 'Leave out --pause.')
  }
  if (onlyPauses || force) return
  const without = commandFor(cluster, restore ? 'restore --resume --force' : 'restore --force')
  const [lost] = cluster.unreachable
  if (lost) {
    const hint = `Bring the host back. If it is gone for good, go on without it: ${lost.node.id === restore?.nodeId ? `${commandFor(cluster, 'restore --force')}, with the same target` : without}`
    throw refusal(lost.error.code, lost.error.message, hint)
  }
  const unfit = cluster.nodes.find((each) => !canTakePart(cluster, each))
  if (!unfit) return
  const message = `Node ${nameOf(unfit)} is not installed on its host, is being removed, or has a database that is not this cluster's.`
  throw refusal(
    'NODE_GONE',
    message,
    `Go on without it: ${without}. Or start afresh on these hosts after: ${commandFor(cluster, 'uninstall --force')}`,
  )
}

export function canTakePart({registry}: ObservedCluster, {node, instance}: Observed): boolean {
  return instance.data !== 'foreign' && registry.copyAt(node) !== null && node.membership !== 'leaving'
}

/** What an external directory holds is moved aside, which must never include the cluster itself. */
export function requireApart({record}: ObservedCluster, {node}: Member, places: Restore['places']): void {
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

/** Where the copy cannot come first, the backup is at least read before the cluster stops. */
export function checkFirst(cluster: ObservedCluster, planned: Choice, request: Request): Step {
  if (isUnplaced(planned.history, request)) {
    const message = `A tablespace is newer than backup ${planned.backup.id}, so the cluster would stop before it is known whether the WAL has this target.`
    throw refusal('NOT_POSSIBLE', message, 'Give a time or a position, or start from a later backup with -i.')
  }
  return check(`Read backup ${planned.backup.id} and its WAL`, async () => {
    const faults = await damageIn(cluster, planned.history, chainOf(planned), planned.backup.walFrom)
    if (faults.length > 0)
      throw failure('BACKUP_DAMAGED', faults.join('\n'), 'Start from another backup with -i, or take a new one.')
  })
}

export function historyWarnings({record}: ObservedCluster, {history}: Choice): string[] {
  const whose = history.isAnothers ? ' Another cluster wrote it.' : ''
  return history.where === currentHistory(record)
    ? []
    : [`The backup is from the history ${history.where}, not from the one that the cluster writes now.${whose}`]
}

export function sourceWarnings(cluster: ObservedCluster, choice: Choice, primary: Member | undefined): string[] {
  const {record} = cluster
  const isDown = !workingPrimaries(cluster).some(({instance}) => instance.answering) && !record.restore?.canCancel
  return choice.history.where === currentHistory(record) && !primary && isDown
    ? ['The primary is down, so commits that it had not archived are not restored.']
    : historyWarnings(cluster, choice)
}

export function warningsFor(cluster: ObservedCluster, {places, nodeId}: Restore): string[] {
  const {nodes, record} = cluster
  const absent = record.nodes.filter(({id}) => !nodes.some(({node}) => node.id === id))
  const kept = nodes.filter(({node}) => node.id === nodeId).map((member) => replacedDirOf(member, 'TIME'))
  return [
    `Commits after the target are not in the restored cluster. Each node's data is kept, as in ${kept.join()}. Delete it when you no longer need it.`,
    ...absent.map(
      (node) =>
        `Node ${nameOf({node})} is left out. If it is alive, it may go on taking writes to the old data, which are then lost. Afterwards run: ${commandFor(cluster, `scale-in -i ${node.id}`)}, or: ${commandFor(cluster, `build -i ${node.id}`)}`,
    ),
    ...places
      .filter(({isTablespace}) => !isTablespace)
      .map(({path}) => `What the backup replaces in ${path} on node ${nodeId} moves to .ptk-replaced-TIME inside it.`),
  ]
}

/** Refuses a time in an upgrade that was rolled back. Of another kind of target, that cannot be told beforehand. */
export function undoneUpgradeWarnings(
  {record}: ObservedCluster,
  {history, backup}: Choice,
  {timeMs, target}: Request,
): string[] {
  if (history.isAnothers || ['latest', 'backup'].includes(target.kind)) return []
  return (record.undoneUpgrades ?? [])
    .filter(({until}) => backup.endedMs < Date.parse(until))
    .flatMap(({from, until}) => {
      const fault = `From ${from} to ${until}, an upgrade that was rolled back had changed the catalog, which then does not fit this version.`
      if (timeMs === null) return [`${fault} The target must not lie in that time.`]
      if (timeMs < Date.parse(from) || timeMs > Date.parse(until)) return []
      throw refusal(
        'TARGET_OUT_OF_REACH',
        fault,
        'Choose a time before or after it. The rollback kept the writes of that time.',
      )
    })
}
