/** The steps of a failover once its node is chosen and recorded. */
import {nodeWithId, type Observed, type ObservedCluster, observeNodes} from '../cluster/observe.js'
import {confirm} from '../cluster/steps/confirm.js'
import {tellMembers, withMembership} from '../cluster/steps/members.js'
import {attach, canFollow, releaseStaleWal} from '../cluster/steps/servers.js'
import {isVoter, nameOf} from '../engine/member.js'
import {failure, messageOf} from '../errors.js'
import {deferred} from '../plan/runner.js'
import {inParallel, onlyIf, type Step, step} from '../plan/step.js'
import {log} from '../state/log.js'

/** Which node was chosen is known only when these run, so each looks at the cluster again. */
export function takeOver(planned: ObservedCluster, timeoutMs: number): Step[] {
  const {engine, registry} = planned
  const again = (
    title: string,
    stepsFor: (cluster: ObservedCluster, primary: Observed, others: Observed[]) => Step[],
  ): Step =>
    deferred(title, async () => {
      const cluster = await observeNodes(registry)
      const primary = nodeWithId(cluster, cluster.record.failover?.to ?? null)
      if (!primary)
        throw failure('PROMOTION_UNKNOWN', `Node ${cluster.record.failover?.to}, which was chosen, cannot be reached.`)
      const others = cluster.nodes.filter(
        ({node, instance}) => node !== primary.node && node.membership !== 'fenced' && instance.running,
      )
      return stepsFor(cluster, primary, others)
    })
  return [
    again('Promote it', (cluster, primary) => [
      step('Tell the nodes who is left', () =>
        tellMembers(
          cluster,
          cluster.nodes.filter(({instance}) => instance.data === 'whole'),
        ),
      ),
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
      leaveOutMissing(cluster, primary, others),
      inParallel(
        others.filter(({node}) => isVoter(node)).map((standby) => follow(cluster, standby, primary, timeoutMs)),
      ),
    ]),
    again('Record that the failover is over, and check the servers', (cluster, primary, others) => {
      const rest = others.filter((member) => !isVoter(member.node) && canFollow(cluster, member.node, primary.node))
      return [
        releaseStaleWal(cluster, [primary, ...others], primary.node),
        step('Record it', () => registry.save({failover: null})),
        // A cascade can have more WAL than the new primary, and must not keep the failover from ending.
        inParallel(rest.map((member) => attach(cluster, member, primary.node, {timeoutMs}))),
        confirm(cluster, {primary, normal: [...others.filter(({node}) => isVoter(node)), ...rest]}),
      ]
    }),
  ]
}

/** A standby that has gone since it was detached may lack commits, and so must not be the next one chosen. */
function leaveOutMissing(cluster: ObservedCluster, primary: Observed, others: readonly Observed[]): Step {
  const {registry, record} = cluster
  const missing = record.nodes.filter(
    (node) => isVoter(node) && ![primary, ...others].some((each) => each.node.id === node.id),
  )
  const leaveOut = step('Leave out the standbys that have gone', async () => {
    await registry.save({
      nodes: withMembership(
        record.nodes,
        missing.map(({id}) => id),
        'fenced',
      ),
    })
    await tellMembers(cluster, [primary, ...others])
  })
  return onlyIf(missing.length > 0, leaveOut)
}

/** One that is too far behind to follow is left out, since commits might otherwise wait for it for ever. */
function follow(cluster: ObservedCluster, standby: Observed, primary: Observed, timeoutMs: number): Step {
  const {engine, registry} = cluster
  return step(`Point ${nameOf(standby)} at ${primary.node.id}`, async () => {
    try {
      await engine.replication.follow(standby, primary.node)
      await engine.replication.awaitCaughtUp(primary, standby, timeoutMs)
    } catch (error) {
      await registry.save({nodes: withMembership(registry.current.nodes, [standby.node.id], 'fenced')})
      await tellMembers(cluster, [primary])
      log(`Node ${standby.node.id} is left out`, messageOf(error))
    }
  })
}
