/** Asks the servers again where one observation cannot tell whether a standby is ahead. */
import {setTimeout as sleep} from 'node:timers/promises'
import type {Engine} from '../../engine/engine.js'
import type {Member} from '../../engine/member.js'
import {passOver} from '../../plan/pass-over.js'
import {aheadFinding, isAheadOf, isCertain, seemingAhead} from '../ahead.js'
import {type Observation, type ObservedNode, workingPrimaries} from '../observation.js'
import type {Registry} from '../registry.js'
import type {StatusFinding} from './finding.js'

const REPLAY_PATIENCE_MS = 3000

/** Also true once the primary has written as much again, of other WAL. Its data has then gone back in time. */
export async function hasOwnWal(registry: Registry, standby: ObservedNode, primary: ObservedNode): Promise<boolean> {
  if (isAheadOf(standby, primary)) return true
  const {walEnd, role, generation, systemId} = standby.instance
  const isComparable = generation === primary.instance.generation && systemId === primary.instance.systemId
  if (!isComparable || role !== 'standby' || walEnd === null) return false
  if (await cannotReplay(registry.engine, registry.connect(standby))) return true
  const [own, its] = await Promise.all(
    [standby, primary].map((each) => registry.engine.repair.walDigest(registry.connect(each), walEnd)),
  )
  return !!own && !!its && own !== its
}

/** A standby that reconnects writes the primary's WAL over its own, and then cannot go on from where it is. */
async function cannotReplay(engine: Engine, standby: ObservedNode & Member): Promise<boolean> {
  const {answering, position, walEnd, trouble} = standby.instance
  if (!answering || position === null || walEnd === null || walEnd <= position || trouble.includes('paused'))
    return false
  await sleep(REPLAY_PATIENCE_MS)
  return !(await engine.repair.isReplayHeldUp(standby)) && (await engine.server.probe(standby)).position === position
}

/** One that streams may only have been asked later than the primary, so the primary is asked again. */
export async function streamingAheadFindings(registry: Registry, cluster: Observation): Promise<StatusFinding[]> {
  const [primary, rival] = workingPrimaries(cluster)
  const suspects = primary && !rival ? seemingAhead(cluster, primary).filter((each) => !isCertain(each)) : []
  if (!primary || suspects.length === 0) return []
  const instance = await registry.engine.server
    .probe(registry.connect(primary))
    .catch(passOver('The primary did not answer again'))
  if (instance?.role !== 'primary') return []
  return suspects.filter((each) => isAheadOf(each, {...primary, instance})).map((each) => aheadFinding(cluster, each))
}
