import {hasOwnWal, recordAhead, waysOnFrom} from '../cluster/ahead.js'
import {requirePrimary, requireSettled} from '../cluster/guards.js'
import {isNormal} from '../cluster/health.js'
import {nodeWithId, type Observation, withRecord} from '../cluster/observation.js'
import {agree, conclude} from '../cluster/quorum/change.js'
import {syncLedger} from '../cluster/quorum/ledger.js'
import {replaceOldAgents} from '../cluster/quorum/old-agents.js'
import {tellMembers, withMembership} from '../cluster/steps/members.js'
import {releaseStaleWal} from '../cluster/steps/servers.js'
import {confirmersOf, nameOf, synchronousOf} from '../engine/member.js'
import {messageOf, refusal} from '../errors.js'
import {type Plan, step} from '../plan/step.js'
import {log} from '../state/log.js'

/**
 * Lets the primary go on without the standbys that it waits for in vain. They come back as a fenced node does.
 * `stalledIds` look connected, but confirm nothing.
 */
export async function planDropStandbys(
  cluster: Observation,
  stalledIds: readonly number[],
  timeoutMs: number,
): Promise<Plan> {
  requireSettled(cluster, ({kind}) => kind !== 'copy')
  const {registry, record} = cluster
  const primary = requirePrimary(cluster)
  const streaming = cluster.nodes.filter(
    (each) => each !== primary && isNormal(cluster, each) && !stalledIds.includes(each.node.id),
  )
  // One whose agent is silent may confirm commits all the same.
  const isUnseenFollower = (id: number): boolean =>
    !nodeWithId(cluster, id) && primary.instance.followerIds.includes(id) && !stalledIds.includes(id)
  const lost = confirmersOf(primary).filter(
    ({id}) => !streaming.some(({node}) => node.id === id) && !isUnseenFollower(id),
  )
  if (record.ha?.mode !== 'full' || confirmersOf(primary).length - lost.length >= synchronousOf(primary))
    return {summary: 'Enough standbys stream.', steps: []}
  const kept = lost.find(({mayBeAhead}) => mayBeAhead)
  if (kept)
    throw refusal(
      'STANDBY_AHEAD',
      `Node ${nameOf({node: kept})} has WAL that the primary lacks. ${waysOnFrom(cluster, kept.id)}`,
    )
  const inSight = cluster.nodes.filter(({node}) => lost.includes(node))
  const verdicts = await Promise.all(inSight.map((each) => hasOwnWal(cluster, each, primary)))
  const ahead = inSight.filter((_, index) => verdicts[index])
  if (ahead.length > 0)
    return {
      summary: 'Commits go on waiting, since a standby has WAL that the primary lacks.',
      steps: [recordAhead(cluster, ahead)],
    }
  const nodes = withMembership(
    record.nodes,
    lost.map(({id}) => id),
    'fenced',
  )
  return {
    summary: `Go on without ${lost.map(({id}) => id).join(', ')}.`,
    steps: [
      replaceOldAgents(cluster),
      step(`Record that commits no longer wait for ${lost.map((node) => nameOf({node})).join(', ')}`, () =>
        agree(cluster, primary, {changes: {nodes}}),
      ),
      step('Tell the primary whom to wait for', async () => {
        await tellMembers(cluster, [primary, ...streaming])
        await conclude(cluster, primary, {timeoutMs})
        await syncLedger(registry, primary, false).catch((error: unknown) => log('etcd was not told', messageOf(error)))
      }),
      releaseStaleWal(withRecord(cluster, {...record, nodes}), [primary], primary.node),
    ],
  }
}
