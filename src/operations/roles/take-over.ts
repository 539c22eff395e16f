/** The steps of a failover once its node is chosen and recorded. */
import {isRecord} from '../../cluster/copies.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import {agree, conclude, passOverNoQuorum} from '../../cluster/quorum/change.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {tellMembers, withMembership} from '../../cluster/steps/members.js'
import {attach, canFollow, releaseStaleWal} from '../../cluster/steps/servers.js'
import {isVoter, nameOf} from '../../engine/member.js'
import {failure} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {passOver} from '../../plan/pass-over.js'
import {deferred, runInside} from '../../plan/runner.js'
import {inParallel, onlyIf, type Step, step} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'

/** Which node was chosen is known only when these run, so each looks at the cluster again. */
export function takeOver(planned: Observation, timeoutMs: number): Step[] {
  const {engine, registry} = planned
  const following = new Set<number>()
  const again = (
    title: string,
    stepsFor: (cluster: Observation, primary: ObservedNode, others: ObservedNode[]) => Step[],
  ): Step =>
    deferred(title, async () => {
      const cluster = await observeNodes(registry)
      const primary = nodeWithId(cluster, cluster.record.failover?.to ?? null)
      if (!primary) {
        const hint = `Bring it back, or choose another with: ${commandFor(cluster, 'failover')}`
        throw failure(
          'PROMOTION_UNKNOWN',
          `Node ${cluster.record.failover?.to}, which was chosen, cannot be reached.`,
          hint,
        )
      }
      const others = cluster.nodes.filter(
        ({node, instance}) =>
          node !== primary.node &&
          node.membership !== 'fenced' &&
          instance.data === 'whole' &&
          instance.role === 'standby' &&
          hasHeard(cluster, node),
      )
      return stepsFor(cluster, primary, others)
    })
  return [
    again('Promote it', (cluster, primary) => [
      step('Tell the nodes who is left', async () => {
        await registry.write({failover: {to: primary.node.id, isAgreed: true}})
        const rest = cluster.nodes.filter((each) => each !== primary && each.instance.data === 'whole')
        await allSettled([
          tellMembers(cluster, [primary]),
          tellMembers(cluster, rest).catch(passOver('A node was not told')),
        ])
      }),
      step(`Keep WAL on ${nameOf(primary)}`, () =>
        primary.instance.answering
          ? engine.replication.keepWalFor(
              primary,
              cluster.record.nodes.filter((node) => isVoter(node) && node !== primary.node),
            )
          : Promise.resolve(),
      ),
      step(`Promote ${nameOf(primary)}`, () => engine.replication.finishPromotion(primary, timeoutMs)),
    ]),
    again('Point the other standbys at it', (cluster, primary, others) => [
      inParallel(
        others
          .filter(({node}) => isVoter(node))
          .map((standby) => follow(cluster, standby, primary, following, timeoutMs)),
      ),
    ]),
    again('Record that the failover is over, and check the servers', (cluster, primary, others) => [
      step('Settle who confirms commits', () => settleOn(cluster, primary, following, timeoutMs)),
      deferred('Check the servers', () =>
        Promise.resolve(lastSteps(withRecord(cluster, registry.current), primary, others, timeoutMs)),
      ),
    ]),
  ]
}

/** One that follows the new primary with an old record could be taken back by an operation on the old one's side. */
function hasHeard({registry, record}: Observation, node: NodeRecord): boolean {
  const copy = registry.copyAt(node)
  return isRecord(copy) && copy.term === record.term
}

function follow(
  cluster: Observation,
  standby: ObservedNode,
  primary: ObservedNode,
  following: Set<number>,
  timeoutMs: number,
): Step {
  const {replication, server} = cluster.engine
  return step(`Point ${nameOf(standby)} at ${primary.node.id}`, async () => {
    try {
      if (standby.instance.running) await replication.follow(standby, primary.node)
      else await server.startStandby(standby, primary.node, timeoutMs)
      await replication.awaitStreaming(standby, primary.node, timeoutMs)
      await replication.awaitCaughtUp(primary, standby, timeoutMs)
      following.add(standby.node.id)
    } catch (error) {
      passOver(`Node ${standby.node.id} does not follow`)(error)
    }
  })
}

/**
 * Leaves out the standbys that cannot follow, since commits might wait for them for ever. That is a change like any
 * other, so it needs the new primary alive, and a quorum.
 */
async function settleOn(
  cluster: Observation,
  primary: ObservedNode,
  following: ReadonlySet<number>,
  timeoutMs: number,
): Promise<void> {
  const {record} = cluster
  if (!primary.instance.answering || primary.instance.role !== 'primary')
    throw failure('NO_PRIMARY', `Node ${nameOf(primary)} was promoted, but no longer answers.`)
  const missing = record.nodes.filter((node) => isVoter(node) && node.id !== primary.node.id && !following.has(node.id))
  const nodes = withMembership(
    record.nodes,
    missing.map(({id}) => id),
    'fenced',
  )
  await agree(cluster, primary, {changes: missing.length > 0 ? {nodes} : {}}).catch(passOverNoQuorum)
  if (missing.length > 0)
    await tellMembers(cluster, [primary, ...cluster.nodes.filter(({node}) => following.has(node.id))])
  await conclude(cluster, primary, {timeoutMs})
}

function lastSteps(
  cluster: Observation,
  primary: ObservedNode,
  seen: readonly ObservedNode[],
  timeoutMs: number,
): Step[] {
  const {registry} = cluster
  const others = cluster.nodes.filter(
    ({node, instance}) =>
      node.membership !== 'fenced' && instance.running && seen.some((each) => each.node.id === node.id),
  )
  const rest = others.filter((member) => !isVoter(member.node) && canFollow(cluster, member.node, primary.node))
  const voters = [...cluster.nodes, ...cluster.unreachable].filter(
    ({node}) => isVoter(node) && node.id !== primary.node.id,
  )
  const followsNow = (id: number): boolean => rest.some(({node}) => node.id === id && node.mayBeAhead)
  return [
    step('Release WAL', (context) =>
      runInside([releaseStaleWal(cluster, [primary, ...others], primary.node)], context).catch(
        passOver('A slot is left'),
      ),
    ),
    step('Record it', () => registry.write({failover: null})),
    // A cascade can have more WAL than the new primary, and must not keep the failover from ending.
    inParallel(rest.map((member) => attach(cluster, member, primary.node, {timeoutMs}))),
    confirm(cluster, {primary, normal: [...voters, ...rest]}),
    onlyIf(
      rest.some(({node}) => node.mayBeAhead),
      step('Record that the cascades follow', () =>
        registry.write({
          nodes: registry.current.nodes.map((node) => (followsNow(node.id) ? {...node, mayBeAhead: undefined} : node)),
        }),
      ),
    ),
  ]
}
