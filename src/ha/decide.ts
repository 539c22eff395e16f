/** What an agent does in one cycle. It is pure: the agent and the simulation give it their own clocks and senses. */
import {isVoter, otherVotersOf, type Placed, synchronousOf, confirmersOf} from '../engine/member.js'
import {type HaRecord, isLater} from '../state/record.js'

/** `starting` turns sessions away, and `hung` gives no answer at all. */
export type ServerState = 'primary' | 'standby' | 'starting' | 'hung' | 'stopped'

/** What each agent tells the others. */
export interface Report {
  id: number
  failovers: number
  exclusions: number
  revision: number
  fencedIds: number[]
  server: ServerState
  /** By its files, where the server does not say. */
  role: 'primary' | 'standby'
  isStreaming: boolean
  /** An operator stopped it. */
  isHeld: boolean
  hasGivenUp: boolean
  /** Its commits wait, for want of standbys. */
  isShort: boolean
  hasVip: boolean
  hears: number[]
}

export interface Senses extends Placed {
  ha: HaRecord
  nowMs: number
  self: Omit<Report, 'hasGivenUp' | 'isShort'>
  /** The last report of each other agent, and when it was asked for. */
  peers: readonly {report: Report; atMs: number}[]
  /** `lapsed`: nobody holds it, or its holder has stopped renewing it. */
  lease: 'mine' | 'taken' | 'lapsed' | 'unknown'
  /** Null until it has been asked. */
  arbiterAnswers: boolean | null
  /** Whether the primary waits for other standbys than the record names. */
  hasStaleStandbys: boolean
  /** Whether etcd has the claim of a failover that never came. */
  hasStaleClaim: boolean
  /** Whether an operation holds this node's lock. */
  isLocked: boolean
  running: Operation | null
}

export type Operation = 'restart' | 'mend' | 'failover' | 'drop-standbys' | 'settle'

export interface Decision {
  action: Operation | 'step-down' | 'abort' | 'none'
  reason: string
  /** `watch` asks who holds it. */
  lease: 'hold' | 'watch' | 'release'
  /** `leave` lets it expire. */
  vip: 'renew' | 'leave' | 'drop'
  asksArbiter: boolean
}

/** Each time is the last moment at which that was so. */
export interface Memory {
  cycleMs: number
  sawPrimaryMs: number
  confirmedMs: number
  wellMs: number
  hadStandbysMs: number
  /** The operations since the node was last well, and when the last began. */
  tries: number
  triedMs: number
  hasGivenUp: boolean
  isShort: boolean
}

const LONGEST_BACKOFF_MS = 600_000

export function freshMemory(nowMs: number): Memory {
  const times = {cycleMs: nowMs, sawPrimaryMs: nowMs, confirmedMs: nowMs, wellMs: nowMs, hadStandbysMs: nowMs}
  return {...times, tries: 0, triedMs: -Infinity, hasGivenUp: false, isShort: false}
}

export function decide(senses: Senses, earlier: Memory): {decision: Decision; memory: Memory} {
  const {nowMs, ha, isLocked, running} = senses
  // An agent that was frozen has seen nothing meanwhile, and an operator's work is no fault.
  const isBlind = nowMs - earlier.cycleMs > ha.lostTimeoutMs / 2 + ha.intervalMs
  const memory = {...(isBlind ? freshMemory(nowMs) : earlier), cycleMs: nowMs}
  if (ha.isPaused || (isLocked && !running))
    Object.assign(memory, {wellMs: nowMs, hadStandbysMs: nowMs, confirmedMs: nowMs})
  const decision = restrain(senses, memory, judge(senses, memory))
  if (!['none', 'abort', 'step-down'].includes(decision.action))
    Object.assign(memory, {tries: memory.tries + 1, triedMs: nowMs})
  return {decision, memory}
}

function passive(reason: string, more: Partial<Decision> = {}): Decision {
  return {action: 'none', reason, lease: 'release', vip: 'drop', asksArbiter: false, ...more}
}

export function recentReports({peers, nowMs, ha}: Pick<Senses, 'peers' | 'nowMs' | 'ha'>): Report[] {
  return peers.filter(({atMs}) => nowMs - atMs < ha.lostTimeoutMs / 2).map(({report}) => report)
}

/** By the newest record that any agent has. */
export function fencedIdsOf({self, peers}: Senses): number[] {
  const all = [self, ...peers.map(({report}) => report)]
  return all.reduce((a, b) => (isLater(b, a) ? b : a)).fencedIds
}

function judge(senses: Senses, memory: Memory): Decision {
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
function restrain(senses: Senses, memory: Memory, decision: Decision): Decision {
  const {ha, cluster, nowMs, isLocked, running} = senses
  const {action, reason} = decision
  const waiting = (why: string): Decision => ({...decision, action: 'none', reason: `${reason}, but ${why}`})
  if (action === 'none' || action === 'step-down') return decision
  if (ha.isPaused) return waiting('HA is paused')
  if (cluster.phase !== 'installed' || cluster.restore?.state === 'switching')
    return waiting('an operation must be finished first')
  // A rebuild can take hours, and cannot end without its primary.
  if (running === 'mend' && action === 'abort') return decision
  if (running || action === 'abort') return waiting(`the ${running ?? 'last operation'} is still running`)
  if (isLocked) return waiting('an operation holds the cluster')
  const longest = action === 'mend' ? LONGEST_BACKOFF_MS : ha.lostTimeoutMs
  const pauseMs = memory.tries === 0 ? 0 : Math.min(longest, ha.intervalMs * 2 ** memory.tries)
  return nowMs - memory.triedMs < pauseMs ? waiting('the last try was too recent') : decision
}

function asPrimary(senses: Senses, memory: Memory): Decision {
  const {self, ha, cluster, nowMs, lease, arbiterAnswers} = senses
  const reports = recentReports(senses)
  const voterIds = otherVotersOf(senses).map(({id}) => id)
  // While enough standbys hear this node, none of them starts a failover, so etcd may be lost.
  const witnesses = reports.filter(({id, hears}) => voterIds.includes(id) && hears.includes(self.id))
  const isSure = lease === 'mine' || witnesses.length >= synchronousOf(senses)
  const asksArbiter = ha.mode === 'lite' && !isSure
  if (isSure || (asksArbiter && arbiterAnswers)) memory.confirmedMs = nowMs
  memory.sawPrimaryMs = nowMs
  if (self.server !== 'primary') return asFailingPrimary(senses, memory, isSure)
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
  if (cluster.failover) return leading('a failover has not finished', 'failover')
  if (cluster.handover) return leading('a switchover has not finished', 'settle')
  if (senses.hasStaleStandbys && self.fencedIds.length > 0)
    return leading('commits wait for a standby that was left out', 'drop-standbys')
  if (hasEnoughStandbys(senses, reports)) {
    memory.hadStandbysMs = nowMs
    if (senses.hasStaleClaim) return leading('a failover was given up', 'mend')
    memory.tries = 0
    return leading(
      lease === 'mine' || ha.mode === 'lite'
        ? 'this node is the primary'
        : 'this node is the primary, by its standbys alone',
    )
  }
  memory.isShort = true
  const mayDrop = lease === 'mine' && nowMs - memory.hadStandbysMs >= ha.lostTimeoutMs
  return leading('too few standbys are left to confirm commits', mayDrop ? 'drop-standbys' : 'none')
}

/** One that an operator stopped is expected back. */
function hasEnoughStandbys(senses: Senses, reports: readonly Report[]): boolean {
  const confirmerIds = confirmersOf(senses).map(({id}) => id)
  const present = reports.filter(({id, isStreaming, isHeld}) => confirmerIds.includes(id) && (isStreaming || isHeld))
  return present.length >= synchronousOf(senses)
}

function asFailingPrimary({self, ha, nowMs, cluster}: Senses, memory: Memory, isSure: boolean): Decision {
  memory.hadStandbysMs = nowMs
  if (self.isHeld) {
    memory.wellMs = nowMs
    return passive('an operator stopped this primary')
  }
  if (cluster.failover && self.server === 'stopped')
    return passive('a failover to this node has not finished', {action: 'failover', lease: 'hold'})
  if (self.server === 'hung') return passive('the primary does not answer', {vip: 'leave', lease: 'watch'})
  const isDead = self.server === 'stopped'
  const isOverdue = nowMs - memory.wellMs >= ha.restartMs || (isDead && memory.tries >= ha.restartTries)
  memory.hasGivenUp = isOverdue || (isDead && ha.onDeadPrimary === 'failover' && nowMs - memory.wellMs >= ha.intervalMs)
  const lease = memory.hasGivenUp ? 'release' : 'hold'
  if (!isDead) return passive('the primary is starting or stopping', {lease})
  // It still starts if no standby has been able to take over.
  const mayStart = ha.onDeadPrimary === 'restart' || nowMs - memory.wellMs >= 2 * ha.lostTimeoutMs
  const reason = memory.hasGivenUp ? 'the primary is down, and a standby may take over' : 'the primary is down'
  return passive(reason, {lease, action: isSure && mayStart ? 'restart' : 'none'})
}

function asFollower(senses: Senses, memory: Memory, isOut: boolean): Decision {
  const {self, ha, cluster, nowMs} = senses
  const fencedIds = fencedIdsOf(senses)
  const isIn = (id: number): boolean =>
    !fencedIds.includes(id) && cluster.nodes.find((each) => each.id === id)?.membership !== 'joining'
  const primaries = senses.peers.filter(({report}) => report.role === 'primary' && isIn(report.id))
  const alive = primaries.filter(({report}) => report.server !== 'hung' && !report.hasGivenUp)
  memory.sawPrimaryMs = Math.max(memory.sawPrimaryMs, ...alive.map(({atMs}) => atMs))
  memory.confirmedMs = memory.hadStandbysMs = nowMs
  const lostMs = nowMs - memory.sawPrimaryMs
  const isResigned =
    alive.length === 0 && recentReports({...senses, peers: primaries}).some(({hasGivenUp}) => hasGivenUp)
  const isWorking = recentReports({...senses, peers: alive}).some(({server}) => server === 'primary')
  const isInDoubt = isResigned || lostMs > 2 * ha.intervalMs
  const watching = {lease: isInDoubt ? 'watch' : 'release', asksArbiter: isInDoubt && ha.mode === 'lite'} as const
  const isWell = self.server === 'standby' && self.isStreaming && !isOut && senses.node.membership === 'member'
  if (isWell || self.isHeld) memory.wellMs = nowMs
  if (isWell && !isInDoubt) memory.tries = 0

  if (self.isHeld) return passive('an operator stopped this node')
  if ((isResigned || lostMs >= ha.lostTimeoutMs) && senses.running === 'mend')
    return passive('the primary is lost', {action: 'abort'})
  const isWanted =
    recentReports(senses).some(({isShort}) => isShort) &&
    senses.running === 'mend' &&
    senses.node.membership === 'joining'
  if (isWanted) return passive('the primary needs the lock to get its standbys back', {action: 'abort'})
  // The chosen node may not have heard of the choice.
  if (cluster.failover && (cluster.failover.to === self.id || (lostMs >= ha.lostTimeoutMs && !isOut)))
    return passive('a failover has not finished', {...watching, action: 'failover'})
  if (self.server === 'stopped' && !isOut && senses.node.membership === 'member')
    return passive('the standby is down', {...watching, action: 'restart'})
  if (isResigned || lostMs >= ha.lostTimeoutMs) {
    const objection = isOut
      ? 'this node was left out'
      : objectionToFailover(senses, isResigned ? ha.lostTimeoutMs + lostMs : lostMs)
    if (cluster.handover && objection) return passive('a switchover has not finished', {...watching, action: 'settle'})
    return passive(`the primary is lost${objection ? `, but ${objection}` : ''}`, {
      ...watching,
      action: objection ? 'none' : 'failover',
    })
  }
  if (isWell) return passive(isInDoubt ? 'the primary is silent' : 'this node follows the primary', watching)
  if (isOut && ha.mode === 'lite') return passive('this node was left out, and waits for an operator', watching)
  const isDue = isWorking && self.server !== 'starting' && (isOut || nowMs - memory.wellMs >= ha.lostTimeoutMs)
  return passive(isOut ? 'this node was left out' : 'this node does not stream', {
    ...watching,
    action: isDue ? 'mend' : 'none',
  })
}

/** None of these makes a failover safe: its fence does. They keep a primary that still works from being replaced. */
function objectionToFailover(senses: Senses, lostMs: number): string | null {
  const {self, node, cluster, ha, lease, arbiterAnswers} = senses
  if (!isVoter(node)) return 'this node cannot take over'
  const reports = recentReports(senses)
  if (ha.mode === 'lite') {
    if (!cluster.confirmers?.ids.includes(self.id)) return 'this node is not the synchronous standby'
    if (self.fencedIds.length > 0) return 'lite mode has already failed over once'
    return arbiterAnswers ? null : 'the gateway does not answer either'
  }
  if (lease === 'taken') return 'it still renews its lease'
  if (lease === 'unknown') return 'etcd does not answer either'
  const voterIds = otherVotersOf(senses).map(({id}) => id)
  const first = reports.find(({id, server}) => id < self.id && server === 'standby' && voterIds.includes(id))
  return first && lostMs < 1.5 * ha.lostTimeoutMs ? `node ${first.id} acts first` : null
}
