/** Whether replacing a node's data could destroy the last copy of an acknowledged commit. */
import {setTimeout as sleep} from 'node:timers/promises'
import type {Engine} from '../engine/engine.js'
import {nameOf} from '../engine/member.js'
import {PtkError} from '../errors.js'
import {type Step, step} from '../plan/step.js'
import type {StatusFinding} from './checks/finding.js'
import {commandFor, type Observation, type ObservedNode, workingPrimaries} from './observation.js'

const REPLAY_PATIENCE_MS = 3000

/** By its WAL. What a node has beyond a promotion was never acknowledged, unless that was forced. */
export function isAheadOf({instance}: ObservedNode, {instance: primary}: ObservedNode): boolean {
  if (instance.data !== 'whole' || instance.systemId !== primary.systemId) return false
  if (instance.generation !== primary.generation) return instance.generation > primary.generation
  // Two promotions that did not see one another take the same number, and the one that was fenced confirmed nothing.
  if (instance.role === 'primary') return false
  return instance.walEnd !== null && primary.walEnd !== null && instance.walEnd > primary.walEnd
}

/** Why only an operator may rebuild the node, or null. */
export function reasonToKeep(target: ObservedNode, primary: ObservedNode): string | null {
  const {node, instance} = target
  if (instance.data !== 'whole') return null
  if (node.mayBeAhead) return 'it may have acknowledged commits that the primary lacks'
  if (instance.systemId !== primary.instance.systemId) return 'it holds another database'
  return isAheadOf(target, primary) ? 'it has WAL that the primary lacks' : null
}

/** Also true once the primary has written as much again, of other WAL. Its data has then gone back in time. */
export async function hasOwnWal({engine}: Observation, standby: ObservedNode, primary: ObservedNode): Promise<boolean> {
  if (isAheadOf(standby, primary)) return true
  const {walEnd, role, generation, systemId} = standby.instance
  const isComparable = generation === primary.instance.generation && systemId === primary.instance.systemId
  if (!isComparable || role !== 'standby' || walEnd === null) return false
  if (await cannotReplay(engine, standby)) return true
  const [own, its] = await Promise.all([standby, primary].map((member) => engine.repair.walDigest(member, walEnd)))
  return !!own && !!its && own !== its
}

/** A standby that reconnects writes the primary's WAL over its own, and then cannot go on from where it is. */
async function cannotReplay(engine: Engine, standby: ObservedNode): Promise<boolean> {
  const {answering, position, walEnd, trouble} = standby.instance
  if (!answering || position === null || walEnd === null || walEnd <= position || trouble.includes('paused'))
    return false
  await sleep(REPLAY_PATIENCE_MS)
  return !(await engine.repair.isReplayHeldUp(standby)) && (await engine.server.probe(standby)).position === position
}

/** Once the primary has recycled that WAL, nothing else would show it. */
export function recordAhead({registry}: Observation, ahead: readonly ObservedNode[]): Step {
  const ids = ahead.map(({node}) => node.id)
  return step(`Record that node ${ids.join(' and ')} has WAL that the primary lacks`, () =>
    registry.write({
      nodes: registry.current.nodes.map((node) => (ids.includes(node.id) ? {...node, mayBeAhead: true} : node)),
    }),
  )
}

export function waysOnFrom(cluster: Observation, id: number): string {
  return `Stop the applications, and dump what only it has before it is restarted. Then give up its data with: ${commandFor(cluster, `build -i ${id} --full`)}`
}

/** The members on the primary's timeline that had more WAL than it, at the moments when each was asked. */
function seemingAhead(cluster: Observation, primary: ObservedNode): ObservedNode[] {
  return cluster.nodes.filter(
    (each) =>
      each.node.membership === 'member' &&
      each.instance.role === 'standby' &&
      (each.node.mayBeAhead || (each.instance.generation === primary.instance.generation && isAheadOf(each, primary))),
  )
}

function isCertain({node, instance}: ObservedNode): boolean {
  return node.mayBeAhead === true || instance.streamsFromId === null
}

export function aheadFindings(cluster: Observation): StatusFinding[] {
  const [primary, rival] = workingPrimaries(cluster)
  if (!primary || rival) return []
  return seemingAhead(cluster, primary)
    .filter(isCertain)
    .map((each) => aheadFinding(cluster, each))
}

/** One that streams may only have been asked later than the primary, so the primary is asked again. */
export async function streamingAheadFindings(cluster: Observation): Promise<StatusFinding[]> {
  const [primary, rival] = workingPrimaries(cluster)
  const suspects = primary && !rival ? seemingAhead(cluster, primary).filter((each) => !isCertain(each)) : []
  if (!primary || suspects.length === 0) return []
  const instance = await cluster.engine.server.probe(primary).catch((error: unknown) => {
    if (!(error instanceof PtkError)) throw error
  })
  if (instance?.role !== 'primary') return []
  return suspects.filter((each) => isAheadOf(each, {...primary, instance})).map((each) => aheadFinding(cluster, each))
}

function aheadFinding(cluster: Observation, standby: ObservedNode): StatusFinding {
  return {
    code: 'STANDBY_AHEAD',
    node: standby.node.id,
    message: `Node ${nameOf(standby)} has WAL that the primary lacks. The primary's data may have been put back from a snapshot.`,
    hint: waysOnFrom(cluster, standby.node.id),
  }
}
