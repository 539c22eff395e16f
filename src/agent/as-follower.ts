/** The decision of the agent beside a standby, or beside a node that is fenced. */
import {isVoter, otherVotersOf} from '../engine/member.js'
import {type AgentObservation, type Decision, fencedIdsOf, type Memory, passive, recentReports} from './decision.js'

export function asFollower(observation: AgentObservation, memory: Memory, isOut: boolean): Decision {
  const {self, ha, cluster, nowMs} = observation
  const fencedIds = fencedIdsOf(observation)
  const isIn = (id: number): boolean =>
    !fencedIds.includes(id) && cluster.nodes.find((each) => each.id === id)?.membership !== 'joining'
  const primaries = observation.peers.filter(({report}) => report.role === 'primary' && isIn(report.id))
  const alive = primaries.filter(({report}) => report.server !== 'hung' && !report.hasGivenUp)
  memory.sawPrimaryMs = Math.max(memory.sawPrimaryMs, ...alive.map(({atMs}) => atMs))
  memory.confirmedMs = memory.hadStandbysMs = nowMs
  const lostMs = nowMs - memory.sawPrimaryMs
  const isResigned =
    alive.length === 0 && recentReports({...observation, peers: primaries}).some(({hasGivenUp}) => hasGivenUp)
  const isWorking = recentReports({...observation, peers: alive}).some(({server}) => server === 'primary')
  const isInDoubt = isResigned || lostMs > 2 * ha.intervalMs
  const watching = {lease: isInDoubt ? 'watch' : 'release', asksArbiter: isInDoubt && ha.mode === 'lite'} as const
  const isWell = self.server === 'standby' && self.isStreaming && !isOut && observation.node.membership === 'member'
  if (isWell || self.isHeld) memory.wellMs = nowMs
  if (isWell && !isInDoubt) memory.tries = memory.repairs = 0

  if (self.isHeld) return passive('an operator stopped this node')
  if ((isResigned || lostMs >= ha.lostTimeoutMs) && observation.running === 'mend')
    return passive('the primary is lost', {action: 'abort'})
  const isWanted =
    recentReports(observation).some(({isShort}) => isShort) &&
    observation.running === 'mend' &&
    observation.node.membership === 'joining'
  if (isWanted) return passive('the primary needs the lock to get its standbys back', {action: 'abort'})
  // The chosen node may not have heard of the choice. Without etcd, others would only take turns at holding the lock.
  const mayChoose = lostMs >= ha.lostTimeoutMs && !isOut && (ha.mode === 'lite' || observation.lease !== 'unknown')
  if (cluster.failover && (cluster.failover.to === self.id || mayChoose))
    return passive('a failover has not finished', {...watching, action: 'failover'})
  if (self.server === 'stopped' && !isOut && observation.node.membership === 'member')
    return passive('the standby is down', {...watching, action: 'restart'})
  if (isResigned || lostMs >= ha.lostTimeoutMs) {
    const objection = isOut
      ? 'this node is fenced'
      : objectionToFailover(observation, isResigned ? ha.lostTimeoutMs + lostMs : lostMs)
    if (cluster.handover && objection) return passive('a switchover has not finished', {...watching, action: 'settle'})
    return passive(`the primary is lost${objection ? `, but ${objection}` : ''}`, {
      ...watching,
      action: objection ? 'none' : 'failover',
    })
  }
  if (isWell) return passive(isInDoubt ? 'the primary is silent' : 'this node follows the primary', watching)
  if (isOut && ha.mode === 'lite') return passive('this node is fenced, and waits for an operator', watching)
  const isDue = isWorking && self.server !== 'starting' && (isOut || nowMs - memory.wellMs >= ha.lostTimeoutMs)
  return passive(isOut ? 'this node is fenced' : 'this node does not stream', {
    ...watching,
    action: isDue ? 'mend' : 'none',
  })
}

/** None of these makes a failover safe: its fence does. They keep a primary that still works from being replaced. */
function objectionToFailover(observation: AgentObservation, lostMs: number): string | null {
  const {self, node, cluster, ha, lease, arbiterAnswers} = observation
  if (!isVoter(node)) return 'this node cannot take over'
  const reports = recentReports(observation)
  const fencedIds = fencedIdsOf(observation)
  if (observation.peers.some(({report}) => report.isLossy && !fencedIds.includes(report.id)))
    return 'its commits did not wait for a standby when it was last heard'
  if (ha.mode === 'lite') {
    if (!cluster.confirmers?.ids.includes(self.id)) return 'this node is not the synchronous standby'
    if (self.fencedIds.length > 0) return 'lite mode has already failed over once'
    return arbiterAnswers ? null : 'the gateway does not answer either'
  }
  if (lease === 'taken') return 'it still renews its lease'
  if (lease === 'unknown') return 'etcd does not answer either'
  const voterIds = otherVotersOf(observation).map(({id}) => id)
  const first = reports.find(({id, server}) => id < self.id && server === 'standby' && voterIds.includes(id))
  return first && lostMs < 1.5 * ha.lostTimeoutMs ? `node ${first.id} acts first` : null
}
