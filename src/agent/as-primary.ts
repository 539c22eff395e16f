/** The decision of the agent beside a primary. */
import {laxSetting} from '../cluster/quorum/commit-wait.js'
import {isSettled} from '../cluster/quorum/settled.js'
import {confirmersOf, synchronousNames, synchronousOf} from '../engine/member.js'
import {isLater} from '../state/record.js'
import {
  type AgentObservation,
  type Decision,
  isStreaming,
  type Memory,
  passive,
  recentReports,
  type Report,
} from './decision.js'

const ORDER_CYCLES = 3

export function asPrimary(observation: AgentObservation, memory: Memory): Decision {
  const {self, ha, cluster, nowMs, lease, arbiterAnswers} = observation
  const reports = recentReports(observation)
  const confirmerIds = confirmersOf(observation).map(({id}) => id)
  // While enough of its confirmers hear this node, no failover finds a quorum, so etcd may be lost.
  const witnesses = reports.filter(({id, hears}) => confirmerIds.includes(id) && hears.includes(self.id))
  memory.ledgerTerm = Math.max(memory.ledgerTerm, observation.ledgerTerm)
  // A successor that cannot reach etcd lets the lease lapse, so holding it does not outweigh a later term.
  const hasLease = lease === 'mine' && memory.ledgerTerm <= cluster.term && isEtcdAgreed(observation)
  const isSure = hasLease || witnesses.length >= synchronousOf(observation)
  const asksArbiter = ha.mode === 'lite' && !isSure
  if (isSure || (asksArbiter && arbiterAnswers)) memory.confirmedMs = nowMs
  memory.sawPrimaryMs = nowMs
  if (self.server !== 'primary') return asFailingPrimary(observation, memory, isSure)
  Object.assign(memory, {wellMs: nowMs, hasGivenUp: false})
  const vip = reports.some(({hasVip}) => hasVip) && !self.hasVip ? 'drop' : isSure ? 'renew' : 'leave'
  const leading = (reason: string, action: Decision['action'] = 'none'): Decision => ({
    action,
    reason,
    lease: 'hold',
    vip,
    asksArbiter,
  })
  if (nowMs - memory.confirmedMs >= ha.lostTimeoutMs)
    return passive(`this primary has lost both its standbys and ${ha.mode === 'lite' ? 'the gateway' : 'its lease'}`, {
      action: 'step-down',
    })
  const lax = laxSetting(observation, observation.commitWait)
  if (lax) return leading(`this primary runs with ${lax}`, ha.isPaused ? 'reconcile' : 'correct')
  if (cluster.failover) return leading('a failover has not finished', 'failover')
  if (cluster.handover) return leading('a switchover has not finished', 'settle')
  const seen = disorderOf(observation, reports)
  if (!seen) memory.orderlyMs = nowMs
  // Just after an operation, the reports are a cycle behind, and the operator may want the lock again.
  const disorder = nowMs - memory.orderlyMs > ORDER_CYCLES * ha.intervalMs ? seen : null
  if (hasEnoughStandbys(observation, reports)) {
    memory.hadStandbysMs = nowMs
    if (disorder) return leading(disorder, 'reconcile')
    memory.tries = 0
    return leading(
      lease === 'mine' || ha.mode === 'lite'
        ? 'this node is the primary'
        : 'this node is the primary, by its standbys alone',
    )
  }
  memory.isShort = true
  const mayDrop = lease === 'mine' && nowMs - memory.hadStandbysMs >= ha.lostTimeoutMs
  // A standby that has lost its record is pointed at no primary until it has another.
  const isHealable = !self.hasRecord || reports.some(({hasRecord}) => !hasRecord)
  if (disorder && isHealable && !mayDrop) return leading(disorder, 'reconcile')
  return leading('too few standbys are left to confirm commits', mayDrop ? 'drop-standbys' : 'none')
}

/** A primary that was cut off and replaced may have set up a new etcd on its own side. */
function isEtcdAgreed({cluster: {quorum}, ha, self}: AgentObservation): boolean {
  return !quorum || quorum.rules.some(({primary, etcd}) => primary === self.id && etcd === ha.etcdGeneration)
}

/** What is amiss with the record or its rules, which only the holder of the primary can put right. */
function disorderOf(observation: AgentObservation, reports: readonly Report[]): string | null {
  const {self, cluster, commitWait} = observation
  if (cluster.upgrade?.kind === 'copy') return null
  const bare = [self, ...reports].find(({hasRecord}) => !hasRecord)
  if (bare) return `node ${bare.id} has lost its copy of the record`
  if (!cluster.quorum) return 'the record has the format of an older ptk'
  if (!isSettled(cluster, self.id)) return 'a change of who confirms commits has not finished'
  if (commitWait && commitWait.names !== synchronousNames(observation))
    return 'commits wait for other standbys than the record names'
  if (cluster.claimed > cluster.term || observation.hasStaleLedger) return 'a failover was given up'
  const other = reports.find((report) => isLater(self, report) || isLater(report, self))
  return other ? `node ${other.id} has another copy of the record` : null
}

/** One that an operator stopped is expected back. */
function hasEnoughStandbys(observation: AgentObservation, reports: readonly Report[]): boolean {
  const isPresent = (id: number): boolean =>
    isStreaming(observation, id) || reports.some((report) => report.id === id && report.isHeld)
  return confirmersOf(observation).filter(({id}) => isPresent(id)).length >= synchronousOf(observation)
}

function asFailingPrimary({self, ha, nowMs, cluster}: AgentObservation, memory: Memory, isSure: boolean): Decision {
  memory.hadStandbysMs = nowMs
  if (self.isHeld) {
    memory.wellMs = nowMs
    return passive('an operator stopped this primary')
  }
  // One that is not sure would be stopped again at once, and keep the lock from an operator meanwhile.
  if (cluster.failover && self.server === 'stopped')
    return passive('a failover to this node has not finished', {action: isSure ? 'failover' : 'none', lease: 'hold'})
  if (self.server === 'hung') {
    // By now a standby has taken over if one can. A restart may cure what nothing else will.
    const isOverdue =
      !ha.isPaused && nowMs - memory.wellMs >= Math.max(ha.restartMs, 4 * ha.lostTimeoutMs) && self.isStalled
    return passive('the primary does not answer, or cannot commit', {
      vip: 'leave',
      lease: 'watch',
      action: isOverdue ? 'step-down' : 'none',
    })
  }
  const isDead = self.server === 'stopped'
  const isOverdue = nowMs - memory.wellMs >= ha.restartMs || (isDead && memory.tries >= ha.restartTries)
  memory.hasGivenUp = isOverdue || (isDead && ha.onDeadPrimary === 'failover' && nowMs - memory.wellMs >= ha.intervalMs)
  const lease = memory.hasGivenUp ? 'release' : 'hold'
  if (!isDead) return passive('the primary is starting or stopping', {lease, vip: 'leave'})
  // It still starts if no standby has been able to take over.
  const mayStart = ha.onDeadPrimary === 'restart' || nowMs - memory.upMs >= 2 * ha.lostTimeoutMs
  const reason = memory.hasGivenUp ? 'the primary is down, and a standby may take over' : 'the primary is down'
  return passive(reason, {lease, action: isSure && mayStart ? 'restart' : 'none'})
}
