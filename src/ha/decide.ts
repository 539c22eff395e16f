/** What an agent does in one cycle. It is pure: the agent and the simulation give it their own clocks and senses. */
import {laxSetting} from '../cluster/quorum/commit-wait.js'
import {isSettled} from '../cluster/quorum/settled.js'
import type {CommitWait} from '../engine/engine.js'
import {confirmersOf, isVoter, otherVotersOf, type Placed, synchronousNames, synchronousOf} from '../engine/member.js'
import {type HaRecord, isLater, type Version} from '../state/record.js'

/** `starting` turns sessions away, and `hung` gives no answer at all. */
export type ServerState = 'primary' | 'standby' | 'starting' | 'hung' | 'stopped'

/** What each agent tells the others. */
export interface Report extends Version {
  id: number
  failovers: number
  /** False while its copy of the record is missing or damaged. */
  hasRecord: boolean
  /** It is a primary that may have acknowledged commits which no standby has. */
  isLossy: boolean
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
  self: Omit<Report, 'hasGivenUp' | 'isShort'> & {isStalled: boolean}
  /** The last report of each other agent, and when it was asked for. */
  peers: readonly {report: Report; atMs: number}[]
  /** `lapsed`: nobody holds it, or its holder has stopped renewing it. */
  lease: 'mine' | 'taken' | 'lapsed' | 'unknown'
  /** Null until it has been asked. */
  arbiterAnswers: boolean | null
  commitWait: CommitWait | null
  /** The standbys that a primary sees streaming and replying. */
  followerIds: readonly number[]
  /** Whether etcd has the claim of a failover that never came, or has missed one. */
  hasStaleLedger: boolean
  /** The term of etcd's copy, or 0 unless that was read lately. */
  ledgerTerm: number
  /** Whether an operation holds this node's lock. */
  isLocked: boolean
  running: Operation | null
}

export type Operation = 'restart' | 'mend' | 'failover' | 'drop-standbys' | 'settle' | 'correct' | 'reconcile'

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
  /** Its server ran, or was meant to be down. Unlike `wellMs`, this goes on while others hold the lock. */
  upMs: number
  hadStandbysMs: number
  orderlyMs: number
  /** The operations since the node was last well, and when the last still ran. */
  tries: number
  triedMs: number
  /** Those of them that were repairs, which wait longest. */
  mends: number
  /** The latest term that etcd has shown. */
  ledgerTerm: number
  hasGivenUp: boolean
  isShort: boolean
}

const ORDER_CYCLES = 3
const LONGEST_BACKOFF_MS = 600_000
const LONGEST_RECONCILE_BACKOFF_MS = 60_000

export function freshMemory(nowMs: number): Memory {
  const times = {cycleMs: nowMs, sawPrimaryMs: nowMs, confirmedMs: nowMs, wellMs: nowMs, hadStandbysMs: nowMs}
  const tried = {tries: 0, mends: 0, triedMs: -Infinity}
  return {...times, ...tried, upMs: nowMs, orderlyMs: nowMs, ledgerTerm: 0, hasGivenUp: false, isShort: false}
}

export function decide(senses: Senses, earlier: Memory): {decision: Decision; memory: Memory} {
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
function isBeingStopped(senses: Senses): boolean {
  const {self, isLocked, running} = senses
  if (!self.hasVip || self.server !== 'starting' || !isLocked || running) return false
  const reports = recentReports(senses)
  const isHeard = (id: number): boolean => reports.some((report) => report.id === id && report.hears.includes(self.id))
  const witnesses = confirmersOf(senses).filter(({id}) => isHeard(id))
  return witnesses.length >= synchronousOf(senses) && !reports.some(({server}) => server === 'primary')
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

function asPrimary(senses: Senses, memory: Memory): Decision {
  const {self, ha, cluster, nowMs, lease, arbiterAnswers} = senses
  const reports = recentReports(senses)
  const confirmerIds = confirmersOf(senses).map(({id}) => id)
  // While enough of its confirmers hear this node, no failover finds a quorum, so etcd may be lost.
  const witnesses = reports.filter(({id, hears}) => confirmerIds.includes(id) && hears.includes(self.id))
  memory.ledgerTerm = Math.max(memory.ledgerTerm, senses.ledgerTerm)
  // A successor that cannot reach etcd lets the lease lapse, so holding it does not outweigh a later term.
  const hasLease = lease === 'mine' && memory.ledgerTerm <= cluster.term && isEtcdAgreed(senses)
  const isSure = hasLease || witnesses.length >= synchronousOf(senses)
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
  const lax = laxSetting(senses, senses.commitWait)
  if (lax) return leading(`this primary runs with ${lax}`, ha.isPaused ? 'reconcile' : 'correct')
  if (cluster.failover) return leading('a failover has not finished', 'failover')
  if (cluster.handover) return leading('a switchover has not finished', 'settle')
  const seen = disorderOf(senses, reports)
  if (!seen) memory.orderlyMs = nowMs
  // Just after an operation, the reports are a cycle behind, and the operator may want the lock again.
  const disorder = nowMs - memory.orderlyMs > ORDER_CYCLES * ha.intervalMs ? seen : null
  if (hasEnoughStandbys(senses, reports)) {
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
function isEtcdAgreed({cluster: {quorum}, ha, self}: Senses): boolean {
  return !quorum || quorum.rules.some(({primary, etcd}) => primary === self.id && etcd === ha.etcdGeneration)
}

function isLaxUnrecorded(senses: Senses): boolean {
  return laxSetting(senses, senses.commitWait) !== null && !senses.cluster.quorum?.lossy
}

/** What is amiss with the record or its rules, which only the holder of the primary can put right. */
function disorderOf(senses: Senses, reports: readonly Report[]): string | null {
  const {self, cluster, commitWait} = senses
  if (cluster.upgrade?.kind === 'copy') return null
  const bare = [self, ...reports].find(({hasRecord}) => !hasRecord)
  if (bare) return `node ${bare.id} has lost its copy of the record`
  if (!cluster.quorum) return 'the record has the format of an older ptk'
  if (!isSettled(cluster, self.id)) return 'a change of who confirms commits has not finished'
  if (commitWait && commitWait.names !== synchronousNames(senses))
    return 'commits wait for other standbys than the record names'
  if (cluster.claimed > cluster.term || senses.hasStaleLedger) return 'a failover was given up'
  const other = reports.find((report) => isLater(self, report) || isLater(report, self))
  return other ? `node ${other.id} has another copy of the record` : null
}

/** By both ends of its stream. A silent agent says nothing against its server. */
export function isStreaming(senses: Senses, id: number): boolean {
  return (
    senses.followerIds.includes(id) && recentReports(senses).find((report) => report.id === id)?.isStreaming !== false
  )
}

/** One that an operator stopped is expected back. */
function hasEnoughStandbys(senses: Senses, reports: readonly Report[]): boolean {
  const isPresent = (id: number): boolean =>
    isStreaming(senses, id) || reports.some((report) => report.id === id && report.isHeld)
  return confirmersOf(senses).filter(({id}) => isPresent(id)).length >= synchronousOf(senses)
}

function asFailingPrimary({self, ha, nowMs, cluster}: Senses, memory: Memory, isSure: boolean): Decision {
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
  if (isWell && !isInDoubt) memory.tries = memory.mends = 0

  if (self.isHeld) return passive('an operator stopped this node')
  if ((isResigned || lostMs >= ha.lostTimeoutMs) && senses.running === 'mend')
    return passive('the primary is lost', {action: 'abort'})
  const isWanted =
    recentReports(senses).some(({isShort}) => isShort) &&
    senses.running === 'mend' &&
    senses.node.membership === 'joining'
  if (isWanted) return passive('the primary needs the lock to get its standbys back', {action: 'abort'})
  // The chosen node may not have heard of the choice. Without etcd, others would only take turns at holding the lock.
  const mayChoose = lostMs >= ha.lostTimeoutMs && !isOut && (ha.mode === 'lite' || senses.lease !== 'unknown')
  if (cluster.failover && (cluster.failover.to === self.id || mayChoose))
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
  const fencedIds = fencedIdsOf(senses)
  if (senses.peers.some(({report}) => report.isLossy && !fencedIds.includes(report.id)))
    return 'its commits did not wait for a standby when it was last heard'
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
