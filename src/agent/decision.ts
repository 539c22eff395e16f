/** What an agent knows in one cycle, what it remembers, and what it can decide. */
import type {CommitWait} from '../engine/engine.js'
import type {NodeContext} from '../engine/member.js'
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

export interface AgentObservation extends NodeContext {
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

/** `ha history` prints these, so they stay. `mend` starts or rebuilds the agent's own standby. */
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
  repairs: number
  /** The latest term that etcd has shown. */
  ledgerTerm: number
  hasGivenUp: boolean
  isShort: boolean
}

export function freshMemory(nowMs: number): Memory {
  const times = {cycleMs: nowMs, sawPrimaryMs: nowMs, confirmedMs: nowMs, wellMs: nowMs, hadStandbysMs: nowMs}
  const tried = {tries: 0, repairs: 0, triedMs: -Infinity}
  return {...times, ...tried, upMs: nowMs, orderlyMs: nowMs, ledgerTerm: 0, hasGivenUp: false, isShort: false}
}

export function passive(reason: string, more: Partial<Decision> = {}): Decision {
  return {action: 'none', reason, lease: 'release', vip: 'drop', asksArbiter: false, ...more}
}

export function recentReports({peers, nowMs, ha}: Pick<AgentObservation, 'peers' | 'nowMs' | 'ha'>): Report[] {
  return peers.filter(({atMs}) => nowMs - atMs < ha.lostTimeoutMs / 2).map(({report}) => report)
}

/** By the newest record that any agent has. */
export function fencedIdsOf({self, peers}: AgentObservation): number[] {
  const all = [self, ...peers.map(({report}) => report)]
  return all.reduce((a, b) => (isLater(b, a) ? b : a)).fencedIds
}

/** By both ends of its stream. A silent agent says nothing against its server. */
export function isStreaming(observation: AgentObservation, id: number): boolean {
  return (
    observation.followerIds.includes(id) &&
    recentReports(observation).find((report) => report.id === id)?.isStreaming !== false
  )
}
