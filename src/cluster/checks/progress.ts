/** Findings on whether commits advance. */
import {STALL_SECONDS, type Stalls} from '../../engine/checking.js'
import {confirmersOf, nameOf} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {counted} from '../../text.js'
import {limitBelow} from '../health.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode} from '../observation.js'
import {remedyFor} from '../remedy.js'
import type {StatusFinding} from './finding.js'

export function progressFindings(cluster: Observation, member: ObservedNode, stalls: Stalls): StatusFinding[] {
  const {node} = member
  const findings: StatusFinding[] = []
  const add = (code: string, id: number, message: string, hint: string): void =>
    void findings.push({code, node: id, message, hint})
  if (stalls.frozen.length > 0) {
    const list = stalls.frozen.map(({pid, title}) => `${pid} (${title})`).join(', ')
    const hint = `On ${node.host}, run: kill -CONT ${stalls.frozen.map(({pid}) => pid).join(' ')}`
    add('PROCESS_FROZEN', node.id, `Node ${nameOf(member)} has processes that are stopped: ${list}.`, hint)
  }
  for (const {id, isSent} of stalls.streams) {
    const what = isSent
      ? `Node ${id} has confirmed none of the WAL that node ${node.id} sent it`
      : `Node ${node.id} has sent node ${id} none of the WAL that it lacks`
    const hint = `Look at the link between them, and at the disk of node ${id}. To connect them again, run: ${commandFor(cluster, `restart -i ${id} --mode immediate`)}`
    add('STREAM_STALLED', id, `${what}, for ${STALL_SECONDS} s.`, hint)
  }
  if (stalls.isReplayPaused)
    add('REPLAY_PAUSED', node.id, `Node ${nameOf(member)} has its replay paused.`, resumeHint(cluster, member))
  // Until its commit, such an upgrade holds every write on purpose.
  if (stalls.waitingCommits > 0 && cluster.record.upgrade?.kind !== 'copy') {
    const message = `Commits do not advance on node ${nameOf(member)}: ${counted(stalls.waitingCommits, 'session')} waited over ${STALL_SECONDS} s for a standby.`
    add('COMMITS_WAIT', node.id, message, findings[0]?.hint ?? waitHint(cluster, member))
  }
  return findings
}

/** A standby pauses by itself at a limit that is lower than its primary's, and would shut down if it were resumed. */
function resumeHint(cluster: Observation, standby: ObservedNode): string {
  const source = nodeWithId(cluster, standby.instance.streamsFromId)
  const limit = source && limitBelow(standby, source)
  if (!limit) return `In a session on that node, run: ${traitsOf(cluster.record).inspecting.resumeReplaySql}`
  return `Set ${limit} there as high as on node ${source.node.id}, and run: ${commandFor(cluster, `restart -i ${standby.node.id}`)}`
}

function waitHint(cluster: Observation, primary: ObservedNode): string {
  const absent = confirmersOf(primary).filter(({id}) => !primary.instance.followerIds.includes(id))
  if (absent.length > 0) return `Bring a standby back, with: ${remedyFor(cluster, absent)}`
  return `If synchronous_standby_names was changed by hand, run: ${commandFor(cluster, 'refresh')}`
}
