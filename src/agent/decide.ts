/** What an agent does in one cycle. It is pure: the agent and the simulation give it their own clocks and senses. */
import {laxSetting} from '../cluster/quorum/commit-wait.js'
import {confirmersOf, isVoter, synchronousOf} from '../engine/member.js'
import {asFollower} from './as-follower.js'
import {asPrimary} from './as-primary.js'
import {
  type AgentObservation,
  type Decision,
  fencedIdsOf,
  freshMemory,
  type Memory,
  passive,
  recentReports,
} from './decision.js'

const LONGEST_BACKOFF_MS = 600_000
const LONGEST_RECONCILE_BACKOFF_MS = 60_000

export function decide(senses: AgentObservation, earlier: Memory): {decision: Decision; memory: Memory} {
  const {nowMs, ha, isLocked, running} = senses
  // An agent that was frozen has seen nothing meanwhile, and an operator's work is no fault.
  const isBlind = nowMs - earlier.cycleMs > ha.lostTimeoutMs / 2 + ha.intervalMs
  const memory = {
    ...(isBlind ? {...freshMemory(nowMs), mends: earlier.mends, triedMs: earlier.triedMs} : earlier),
    cycleMs: nowMs,
  }
  if (ha.isPaused || (isLocked && !running))
    Object.assign(memory, {wellMs: nowMs, hadStandbysMs: nowMs, confirmedMs: nowMs, orderlyMs: nowMs})
  if (senses.self.server !== 'stopped' || senses.self.isHeld || ha.isPaused) memory.upMs = nowMs
  // The pause begins when an operation ends, or one that fails slowly would never leave the lock to an operator.
  if (running) memory.triedMs = nowMs
  const decision = restrain(senses, memory, {
    ...judge(senses, memory),
    ...(isBeingStopped(senses) && {vip: 'renew' as const}),
  })
  if (!['none', 'abort', 'step-down'].includes(decision.action))
    Object.assign(memory, {
      tries: memory.tries + 1,
      mends: memory.mends + Number(decision.action === 'mend'),
      triedMs: nowMs,
    })
  return {decision, memory}
}

/** A shutdown waits for clients that have just connected, and without the address they would never be heard again. */
function isBeingStopped(senses: AgentObservation): boolean {
  const {self, isLocked, running} = senses
  if (!self.hasVip || self.server !== 'starting' || !isLocked || running) return false
  const reports = recentReports(senses)
  const isHeard = (id: number): boolean => reports.some((report) => report.id === id && report.hears.includes(self.id))
  const witnesses = confirmersOf(senses).filter(({id}) => isHeard(id))
  return witnesses.length >= synchronousOf(senses) && !reports.some(({server}) => server === 'primary')
}

function judge(senses: AgentObservation, memory: Memory): Decision {
  const {self} = senses
  const isOut = fencedIdsOf(senses).includes(self.id)
  memory.isShort = false
  // The files of a node that is being rebuilt may still be a primary's.
  if (self.role === 'primary' && !isOut && isVoter(senses.node)) return asPrimary(senses, memory)
  memory.hasGivenUp = false
  if (self.role === 'primary' && isOut && self.server !== 'stopped')
    return passive('a failover has replaced this primary', {action: 'step-down'})
  return asFollower(senses, memory, isOut)
}

/** Operations wait for an operator, for one another, and longer after each try. */
function restrain(senses: AgentObservation, memory: Memory, decision: Decision): Decision {
  const {ha, cluster, nowMs, isLocked, running} = senses
  const {action, reason} = decision
  const waiting = (why: string): Decision => ({...decision, action: 'none', reason: `${reason}, but ${why}`})
  if (action === 'none' || action === 'step-down') return decision
  // What a paused agent has seen must still reach whoever fails over.
  if (ha.isPaused && !(action === 'reconcile' && isLaxUnrecorded(senses))) return waiting('HA is paused')
  if (cluster.phase !== 'installed' || cluster.restore?.state === 'switching')
    return waiting('an operation must be finished first')
  // A rebuild can take hours, and cannot end without its primary.
  if (running === 'mend' && action === 'abort') return decision
  if (running || action === 'abort') return waiting(`the ${running ?? 'last operation'} is still running`)
  if (isLocked) return waiting('an operation holds the cluster')
  const longest =
    action === 'mend'
      ? LONGEST_BACKOFF_MS
      : action === 'reconcile'
        ? LONGEST_RECONCILE_BACKOFF_MS
        : action === 'correct'
          ? 2 * ha.intervalMs
          : ha.lostTimeoutMs
  const tries = action === 'mend' ? memory.mends : memory.tries
  const pauseMs = tries === 0 ? 0 : Math.min(longest, ha.intervalMs * 2 ** tries)
  return nowMs - memory.triedMs < pauseMs ? waiting('the last try was too recent') : decision
}

function isLaxUnrecorded(senses: AgentObservation): boolean {
  return laxSetting(senses, senses.commitWait) !== null && !senses.cluster.quorum?.lossy
}
