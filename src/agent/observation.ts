/** Puts together what an agent has learnt in one cycle. */
import {laxSetting} from '../cluster/quorum/commit-wait.js'
import type {CommitWait} from '../engine/engine.js'
import type {NodeContext} from '../engine/member.js'
import {haOf} from '../services/agent/node-places.js'
import type {ClusterRecord} from '../state/record.js'
import {type AgentObservation, isStreaming, type Operation, recentReports, type Report} from './decision.js'

export interface Readings extends Pick<AgentObservation, 'nowMs' | 'peers' | 'lease' | 'arbiterAnswers' | 'running'> {
  beat: Pick<Report, 'server' | 'role' | 'isStreaming'> & {
    commitWait: CommitWait | null
    isStalled: boolean
    followerIds: readonly number[]
  }
  hasRecord: boolean
  hasHeldFile: boolean
  hasVip: boolean
  /** As etcd's copy had them when it was last read. */
  ledger: Pick<ClusterRecord, 'term' | 'claimed'> | null
}

export function observationFrom(context: NodeContext, readings: Readings): AgentObservation {
  const {node, cluster} = context
  const {beat, nowMs, ledger, hasRecord, hasVip, lease, arbiterAnswers, running} = readings
  const {term, version, revision, failovers, quorum} = cluster
  const ha = haOf(cluster)
  const peers = readings.peers.map(({report, atMs}) => ({report: fromAnyAgent(report), atMs}))
  const isPrimary = beat.role === 'primary'
  const self = {
    id: node.id,
    term,
    version,
    revision,
    failovers,
    hasRecord,
    hasVip,
    // A primary whose commits cannot finish is as good as one that does not answer.
    server: beat.isStalled ? 'hung' : beat.server,
    role: beat.role,
    isStreaming: beat.isStreaming,
    isStalled: beat.isStalled,
    isLossy: isPrimary && (!!quorum?.lossy || laxSetting(context, beat.commitWait) !== null),
    fencedIds: cluster.nodes.filter(({membership}) => membership === 'fenced').map(({id}) => id),
    isHeld: !['primary', 'standby'].includes(beat.server) && readings.hasHeldFile,
    hears: recentReports({peers, nowMs, ha}).map(({id}) => id),
  }
  return {
    node,
    cluster,
    ha,
    nowMs,
    self,
    peers,
    lease,
    arbiterAnswers,
    running,
    commitWait: beat.commitWait,
    followerIds: beat.followerIds,
    hasStaleLedger: ledger !== null && (ledger.claimed > term || ledger.term < term),
    ledgerTerm: ledger?.term ?? 0,
    isLocked: false,
  }
}

/** An agent of format 1 orders the copies by `failovers` and `exclusions`. */
export function forAnyAgent(report: Report): Report & {exclusions: number} {
  return {...report, exclusions: report.version}
}

function fromAnyAgent(report: Report & {exclusions?: number}): Report {
  if (report.term !== undefined) return report
  return {...report, term: report.failovers, version: report.exclusions ?? 0, hasRecord: true, isLossy: false}
}

/** The other nodes that an operation should try. A host that is silent or hung would only cost its deadlines. */
export function peersFor(observation: AgentObservation, operation: Operation): {ids: number[]; stalledIds: number[]} {
  // A correction must not wait for anybody.
  const reports = operation === 'correct' ? [] : recentReports(observation).filter(({server}) => server !== 'hung')
  const stalled = observation.cluster.nodes.filter(
    ({id}) => id !== observation.self.id && !isStreaming(observation, id),
  )
  return {ids: reports.map(({id}) => id), stalledIds: stalled.map(({id}) => id)}
}
