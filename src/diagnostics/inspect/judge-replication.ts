import {healthOf, isNormal, stateOf} from '../../cluster/health.js'
import {commandFor, type Observation, type ObservedNode, workingPrimaries} from '../../cluster/observation.js'
import {isBeyondStart} from '../../cluster/remedy.js'
import {lagOf, statusOf} from '../../cluster/status.js'
import {confirmersOf, isVoter, nameOf, synchronousOf} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {scrubText} from '../../state/scrub.js'
import {bytesText} from '../../text.js'
import {type Finding, findingsOn} from './finding.js'

const LAG_BYTES = 64 * 2 ** 20

export function judgeReplication(cluster: Observation): Finding[] {
  return [
    ...judgePrimary(cluster),
    ...cluster.unreachable.map((lost) =>
      findingsOn('replication', lost.node.id)(
        'warning',
        'NODE_UNREACHABLE',
        `Node ${nameOf(lost)} cannot be reached, so nothing on it was examined: ${scrubText(lost.error.message)}`,
        `Bring the host back. If it is gone for good, run: ${commandFor(cluster, `scale-in -i ${lost.node.id} --force`)}`,
      ),
    ),
    ...cluster.nodes.flatMap((observed) => judgeNode(cluster, observed)),
    ...judgeSetUp(cluster),
  ]
}

function judgePrimary(cluster: Observation): Finding[] {
  const found = findingsOn('replication')
  const start = commandFor(cluster, 'start')
  if (stateOf(cluster) === 'Stopped') return [found('critical', 'CLUSTER_STOPPED', 'No server runs.', `Run: ${start}`)]
  const primaries = workingPrimaries(cluster)
  const [primary] = primaries
  if (primaries.length > 1) {
    const action = `Decide whose writes to keep, and stop the other with: ${commandFor(cluster, 'stop -i ID')}`
    return [
      found('critical', 'SEVERAL_PRIMARIES', `Nodes ${primaries.map(nameOf).join(' and ')} run as primaries.`, action),
    ]
  }
  if (!primary?.instance.answering) {
    const action = `If it is only stopped, run: ${start}. If it is lost, run: ${commandFor(cluster, 'failover')}`
    return [found('critical', 'NO_PRIMARY', 'No primary answers.', action)]
  }
  // By the primary's word, since a standby that ptk cannot reach may still confirm.
  const present = confirmersOf(primary).filter(({id}) => primary.instance.followerIds.includes(id)).length
  if (present >= synchronousOf(primary)) return []
  const message = `Commits wait: each needs ${synchronousOf(primary)} of the standbys, and ${present} can confirm it.`
  return [found('critical', 'COMMITS_WAIT', message, `Bring a standby back, with: ${start}`)]
}

function judgeNode(cluster: Observation, observed: ObservedNode): Finding[] {
  const {node} = observed
  const found = findingsOn('replication', node.id)
  if (isNormal(cluster, observed)) {
    const lag = lagOf(cluster, observed) ?? 0
    const action = 'See whether its replay is paused, waits for a query, or is short of disk speed or bandwidth.'
    if (lag < LAG_BYTES) return []
    return [
      found('warning', 'STANDBY_LAGS', `Node ${nameOf(observed)} is ${bytesText(lag)} behind the primary.`, action),
    ]
  }
  if (stateOf(cluster) === 'Stopped' && healthOf(cluster, observed).state === 'Stopped') return []
  const {state, reason} = healthOf(cluster, observed)
  const action =
    state === 'Not answering'
      ? `Read its log, in ${traitsOf(cluster.record).inspecting.serverLogDirOf(observed)}.`
      : `Run: ${commandFor(cluster, `${isBeyondStart(observed) ? 'build' : 'start'} -i ${node.id}`)}`
  const message = `Node ${nameOf(observed)}: ${state}${reason && ` (${scrubText(reason)})`}.`
  return [found('warning', 'NODE_NOT_NORMAL', message, action)]
}

function judgeSetUp(cluster: Observation): Finding[] {
  const found = findingsOn('replication')
  const {unfinished, upgrade, ha, synchronous} = statusOf(cluster)
  const hasStandby = cluster.record.nodes.filter(isVoter).length > 1
  const candidates = [
    unfinished &&
      found(
        'warning',
        'OPERATION_UNFINISHED',
        `The operation ${unfinished} has not finished.`,
        `Unless it is still running, run that command again${unfinished === 'restore' ? ' with --resume, or with --cancel if it is paused or has made no copy' : ''}.`,
      ),
    upgrade &&
      found(
        'warning',
        'UPGRADE_UNDER_WAY',
        `The upgrade from ${upgrade.from} to ${upgrade.to} is open (${upgrade.state}).`,
        `Finish it and run ${commandFor(cluster, 'upgrade-commit')}, or run ${commandFor(cluster, 'upgrade-rollback')}`,
      ),
    ha?.paused &&
      found('warning', 'HA_PAUSED', 'HA is paused, so nothing fails over.', `Run: ${commandFor(cluster, 'ha resume')}`),
    !hasStandby &&
      found(
        'note',
        'NO_STANDBY',
        'No standby can take over.',
        `Add one with: ${commandFor(cluster, 'scale-out -c FILE')}`,
      ),
    hasStandby &&
      synchronous === 0 &&
      found(
        'note',
        'ASYNCHRONOUS',
        'No standby confirms commits, so a failover can lose the last ones.',
        'Set global.synchronous to 1 in the spec, and run: ptk cluster apply -f SPEC',
      ),
  ]
  return candidates.flatMap((finding) => finding || [])
}
