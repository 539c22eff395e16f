/** What an agent does in one cycle. It is pure: the agent and the simulation give it their own clocks and observation. */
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

export function decide(observation: AgentObservation, earlier: Memory): {decision: Decision; memory: Memory} {
  const {nowMs, ha, isLocked, running} = observation
  // An agent that was frozen has seen nothing meanwhile, and an operator's work is no fault.
  const isBlind = nowMs - earlier.cycleMs > ha.lostTimeoutMs / 2 + ha.intervalMs
  const memory = {
    ...(isBlind ? {...freshMemory(nowMs), repairs: earlier.repairs, triedMs: earlier.triedMs} : earlier),
    cycleMs: nowMs,
  }
  if (ha.isPaused || (isLocked && !running))
    Object.assign(memory, {wellMs: nowMs, hadStandbysMs: nowMs, confirmedMs: nowMs, orderlyMs: nowMs})
  if (observation.self.server !== 'stopped' || observation.self.isHeld || ha.isPaused) memory.upMs = nowMs
  // The pause begins when an operation ends, or one that fails slowly would never leave the lock to an operator.
  if (running) memory.triedMs = nowMs
  const decision = restrain(observation, memory, {
    ...judge(observation, memory),
    ...(isBeingStopped(observation) && {vip: 'renew' as const}),
  })
  if (!['none', 'abort', 'step-down'].includes(decision.action))
    Object.assign(memory, {
      tries: memory.tries + 1,
      repairs: memory.repairs + Number(decision.action === 'mend'),
      triedMs: nowMs,
    })
  return {decision, memory}
}

/** A shutdown waits for clients that have just connected, and without the address they would never be heard again. */
function isBeingStopped(observation: AgentObservation): boolean {
  const {self, isLocked, running} = observation
  if (!self.hasVip || self.server !== 'starting' || !isLocked || running) return false
  const reports = recentReports(observation)
  const isHeard = (id: number): boolean => reports.some((report) => report.id === id && report.hears.includes(self.id))
  const witnesses = confirmersOf(observation).filter(({id}) => isHeard(id))
  return witnesses.length >= synchronousOf(observation) && !reports.some(({server}) => server === 'primary')
}

function judge(observation: AgentObservation, memory: Memory): Decision {
  const {self} = observation
  const isOut = fencedIdsOf(observation).includes(self.id)
  memory.isShort = false
  // The files of a node that is being rebuilt may still be a primary's.
  if (self.role === 'primary' && !isOut && isVoter(observation.node)) return asPrimary(observation, memory)
  memory.hasGivenUp = false
  if (self.role === 'primary' && isOut && self.server !== 'stopped')
    return passive('a failover has replaced this primary', {action: 'step-down'})
  return asFollower(observation, memory, isOut)
}

/** Operations wait for an operator, for one another, and longer after each try. */
function restrain(observation: AgentObservation, memory: Memory, decision: Decision): Decision {
  const {ha, cluster, nowMs, isLocked, running} = observation
  const {action, reason} = decision
  const waiting = (why: string): Decision => ({...decision, action: 'none', reason: `${reason}, but ${why}`})
  if (action === 'none' || action === 'step-down') return decision
  // What a paused agent has seen must still reach whoever fails over.
  if (ha.isPaused && !(action === 'reconcile' && isLaxUnrecorded(observation))) return waiting('HA is paused')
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
  const tries = action === 'mend' ? memory.repairs : memory.tries
  const pauseMs = tries === 0 ? 0 : Math.min(longest, ha.intervalMs * 2 ** tries)
  return nowMs - memory.triedMs < pauseMs ? waiting('the last try was too recent') : decision
}

function isLaxUnrecorded(observation: AgentObservation): boolean {
  return laxSetting(observation, observation.commitWait) !== null && !observation.cluster.quorum?.lossy
}
