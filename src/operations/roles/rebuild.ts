/** Makes a stopped node follow the primary again, by the cheapest way that works. */
import {newStamp} from '../../clock.js'
import {isCutOff, loginFinding} from '../../cluster/checks/logins.js'
import {tellMembers} from '../../cluster/effects/members.js'
import {cloneStandby, writeConfiguration} from '../../cluster/effects/new-standby.js'
import {attachStandby} from '../../cluster/effects/servers.js'
import type {Registry} from '../../cluster/registry.js'
import {requireReplaceable} from '../../cluster/replaceable.js'
import {upstreamOf} from '../../cluster/topology.js'
import {logDirOf} from '../../engine/member.js'
import {markIfEmpty, moveDataAside, pruneReplaced} from '../../engine/node/rebuilding.js'
import {asFailure, messageOf, PtkError} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Arguments, StepContext} from '../../plan/effects.js'
import {log} from '../../state/log.js'
import type {Rebuild} from './build.plan.js'

const LOOK_EVERY_MS = 3000

/** So many looks in a row with no stream and no progress show that a node cannot follow. */
const FRUITLESS_LOOKS = 3

type Job = Arguments<Rebuild>

export async function rebuild(registry: Registry, job: Job, context: StepContext): Promise<void> {
  const {member: target, primary, mayFollow, mayRewind, timeoutMs, keepCopies} = job
  const {engine} = registry
  const stamp = keepCopies === undefined ? newStamp() : `${newStamp()}-agent`
  const succeeds = async (what: string, way: () => Promise<void>): Promise<boolean> => {
    try {
      return await way().then(() => true)
    } catch (error) {
      if (!(error instanceof PtkError) || isBeyondRebuild(error)) throw error
      log(`${what} failed`, messageOf(error))
      context.progress(`${what.toLowerCase()} failed`)
      // If it is the primary that has gone, the node's files are better left where they are.
      await engine.replication.flush(primary, timeoutMs)
      await engine.server.stop(target, 'immediate', timeoutMs)
      return false
    }
  }
  if (mayFollow && (await succeeds('Following as it is', () => follow(registry, job)))) return
  await requireSourceInReach(registry, job)
  if (keepCopies !== undefined) await pruneReplaced(target, keepCopies - 1)
  if (mayRewind && (await succeeds('The rewind', () => rewind(registry, job, stamp)))) return
  if (mayRewind) await allSettled([requireSourceInReach(registry, job), requireReplaceable(registry, [target], 'copy')])
  await markIfEmpty(target)
  await moveDataAside(target, stamp)
  context.progress('copying the database')
  const upstream = upstreamOf(target.cluster, target.node, primary.node)
  await cloneStandby(registry, target, upstream)
  await writeConfiguration(registry, target, true)
  await attachStandby(registry, {member: target, upstream, isRunning: false, mustStream: true, timeoutMs})
  await tellMembers(registry, [target])
}

/** A rewind or a copy that cannot even begin would only take the node's data out of use. */
async function requireSourceInReach(registry: Registry, {member: target, primary}: Job): Promise<void> {
  const upstream = upstreamOf(target.cluster, target.node, primary.node)
  const {logins} = await registry.engine.inspecting.check(target, {peers: [upstream], onlyConnects: true})
  const cut = logins.find(({error}) => isCutOff(error))
  if (cut) throw asFailure(loginFinding(registry, target, upstream, cut.error))
}

/** A port, a key, a full disk or a lost link would stop the next copy too. */
function isBeyondRebuild(error: PtkError): boolean {
  if (error.code !== 'START_FAILED') return error.code !== 'COMMAND_FAILED'
  // One that never opens may be waiting for WAL that does not fit it.
  return error.details.isDataFault !== true && error.details.isStarting !== true
}

async function rewind(registry: Registry, job: Job, stamp: string): Promise<void> {
  const {member: target, source, primary} = job
  await registry.engine.replication.keepWalFor(source, [target.node])
  await registry.engine.repair.rewind(target, primary, `${logDirOf(target.node)}/replaced-wal-${stamp}`)
  await follow(registry, job)
}

async function follow(registry: Registry, job: Job): Promise<void> {
  const {member: target, source, primary, timeoutMs} = job
  const {replication, server} = registry.engine
  const upstream = upstreamOf(target.cluster, target.node, primary.node)
  await registry.engine.replication.keepWalFor(source, [target.node])
  await tellMembers(registry, [target])
  await server.startStandby(target, upstream, timeoutMs)
  // Catching up may rightly take long, but a node whose WAL is gone would never.
  for (let fruitless = 0, last: bigint | null = null; ;) {
    try {
      await replication.awaitCaughtUp(primary, target, LOOK_EVERY_MS)
      return await replication.awaitStreaming(target, upstream, LOOK_EVERY_MS)
    } catch (error) {
      const {position, isBroken} = await server.probe(target)
      fruitless = position === last ? fruitless + 1 : 0
      last = position
      if (isBroken || fruitless >= FRUITLESS_LOOKS) throw error
    }
  }
}
