import {isAheadOf, reasonToKeep} from '../cluster/ahead.js'
import {isCutOff, loginFinding} from '../cluster/checks/logins.js'
import {
  hasKnownBuild,
  otherBuild,
  requirePrimary,
  requireReachable,
  requireRecord,
  requireSettled,
} from '../cluster/guards.js'
import {isNormal} from '../cluster/health.js'
import {asEmptied, nodeWithId, type Observed, type ObservedCluster, withRecord} from '../cluster/observe.js'
import {replaceOldAgents} from '../cluster/quorum/old-agents.js'
import {requireReplaceable} from '../cluster/replaceable.js'
import {confirm} from '../cluster/steps/confirm.js'
import {admissionWarning, changeMembers, tellMembers, withMembership} from '../cluster/steps/members.js'
import {makeStandby} from '../cluster/steps/new-standby.js'
import {attach, releaseStaleWal} from '../cluster/steps/servers.js'
import {isCascade, type NodeChoice, requireNode, upstreamOf} from '../cluster/topology.js'
import {logDirOf, nameOf} from '../engine/member.js'
import {hasKeptData, markIfEmpty, moveDataAside, pruneReplaced, replacedDirOf} from '../engine/node/rebuilding.js'
import {requireNewLocationsFree} from '../engine/node/tablespaces.js'
import {asFailure, asRefusal, messageOf, PtkError, refusal} from '../errors.js'
import {allSettled, runInside} from '../plan/runner.js'
import {inParallel, onlyIf, type Plan, step, type Step, type StepContext} from '../plan/step.js'
import {log} from '../state/log.js'
import {newStamp} from '../text.js'

const LOOK_EVERY_MS = 3000
/** So many looks in a row with no stream and no progress show that a node cannot follow. */
const FRUITLESS_LOOKS = 3

export interface BuildOptions extends NodeChoice {
  full: boolean
  /** For the HA agent: of the copies that its rebuilds set aside, only so many stay. */
  keepCopies?: number
  timeoutMs: number
}

export async function planBuild(seen: ObservedCluster, options: BuildOptions): Promise<Plan> {
  requireSettled(seen, ({kind}) => kind === 'binaries')
  const {timeoutMs} = options
  const {id, membership, mayBeAhead} = requireReachable(seen, requireNode(seen.record, options)).node
  const primaryId = requirePrimary(seen, id).node.id
  const isOutside = membership !== 'member'
  const nodes = (
    membership === 'fenced' ? withMembership(seen.record.nodes, [id], 'joining', 'build') : seen.record.nodes
  ).map((node) => (node.id === id ? {...node, mayBeAhead: undefined} : node))
  const cluster = withRecord(seen, {...seen.record, nodes})
  const [target, primary] = [nodeWithId(cluster, id), nodeWithId(cluster, primaryId)] as [Observed, Observed]
  requireBuildable(cluster, target, primary)
  const healthy = cluster.nodes.filter((node) => node !== primary && node !== target && isNormal(cluster, node))
  const isWhole = membership !== 'fenced' && !mayBeAhead && isNormal(cluster, target) && !options.full
  if (isWhole && !isOutside)
    return {summary: `Nothing to do: node ${nameOf(target)} is Normal. --full rebuilds it all the same.`, steps: []}

  const reason = reasonToKeep(nodeWithId(seen, id) ?? target, primary)
  const mayRewind =
    !options.full &&
    target.instance.data === 'whole' &&
    target.instance.systemId === primary.instance.systemId &&
    // Two promotions that did not see one another have one number, and a rewind would find nothing to do.
    !((target.instance.role === 'primary' || reason) && target.instance.generation === primary.instance.generation) &&
    !(await hasKeptData(target))
  if (!isWhole) await requireReplaceable(cluster, [target], mayRewind ? 'rewind' : 'copy')
  if (!isWhole) await requireNewLocationsFree(target, primary)
  // An earlier build may have failed only at the start, for a cause that no copy cures.
  const mayFollow =
    !options.full &&
    membership === 'joining' &&
    target.instance.data === 'whole' &&
    target.instance.role === 'standby' &&
    !target.instance.isBroken &&
    !isAheadOf(target, primary)
  // After a failover, the node's own cascades have followed another standby.
  const cascades = cluster.nodes.filter(
    (node) =>
      isCascade(node) &&
      node !== target &&
      node.instance.running &&
      upstreamOf(cluster.record, node.node, primary.node).id === id,
  )
  return {
    summary: `Rebuild node ${nameOf(target)} from the primary, ${nameOf(primary)}.`,
    warnings: [
      ...(reason && !isWhole ? [`Look at node ${id} first if its data may matter, since ${reason}.`] : []),
      ...(isOutside ? admissionWarning(cluster, primary) : []),
      `What is replaced is kept, in ${mayRewind ? `${logDirOf(target.node)} (its WAL, after a rewind) or in ` : ''}${replacedDirOf(target, 'TIME')}. Delete it when you no longer need it.`,
    ],
    steps: [
      replaceOldAgents(cluster),
      onlyIf(target.instance.running && !isWhole, stopForGood(cluster, target, timeoutMs)),
      step(`Make the other nodes expect ${id}`, async () => {
        await cluster.registry.save({nodes})
        await tellMembers(cluster, [primary, ...healthy])
      }),
      onlyIf(
        !isWhole,
        step(
          `${mayRewind ? 'Rewind' : 'Copy'} ${nameOf(target)}${mayRewind ? ', or else copy it anew' : ' anew'}`,
          (context) =>
            mend(
              {cluster, target, primary, timeoutMs, keepCopies: options.keepCopies},
              {mayFollow, mayRewind},
              context,
            ),
        ),
      ),
      ...(isOutside
        ? changeMembers(cluster, {
            primary,
            standbys: [...healthy.filter((node) => !cascades.includes(node)), target],
            admit: [id],
            synchronous: cluster.record.synchronous,
            timeoutMs,
          })
        : []),
      inParallel(cascades.map((cascade) => attach(cluster, cascade, primary.node, {timeoutMs}))),
      releaseStaleWal(cluster, [primary, target, ...healthy], primary.node),
      confirm(cluster, {primary, normal: [target]}),
    ],
  }
}

function requireBuildable(cluster: ObservedCluster, target: Observed, primary: Observed): void {
  if (target === primary)
    throw refusal('IS_PRIMARY', `Node ${nameOf(target)} is the primary.`, 'Only a standby can be rebuilt.')
  if (target.instance.data === 'foreign') {
    throw refusal(
      'DIRECTORY_IN_USE',
      `${target.node.dirs.data} on ${target.node.host} holds a database that is not this cluster's.`,
      'Move it away.',
    )
  }
  if (!hasKnownBuild(target)) throw asRefusal(otherBuild(cluster, target))
  for (const member of [primary, target]) requireRecord(cluster, member)
  if (cluster.registry.copyAt(target.node) === null || target.node.membership === 'leaving') {
    throw refusal(
      'NODE_GONE',
      `Node ${nameOf(target)} is not installed on its host, or is being removed.`,
      'Remove it with scale-in, and add it again with scale-out.',
    )
  }
}

/** It may be a former primary with sessions that wait for ever, or be stuck. */
function stopForGood({engine}: ObservedCluster, target: Observed, timeoutMs: number): Step {
  const {server} = engine
  return step(`Stop ${nameOf(target)}`, () =>
    server.stop(target, 'fast', Math.min(timeoutMs, 30_000)).catch(() => server.stop(target, 'immediate', timeoutMs)),
  )
}

interface Job {
  cluster: ObservedCluster
  target: Observed
  primary: Observed
  timeoutMs: number
  keepCopies: number | undefined
}

async function mend(job: Job, ways: {mayFollow: boolean; mayRewind: boolean}, context: StepContext): Promise<void> {
  const {cluster, target, primary, timeoutMs, keepCopies} = job
  const {engine} = cluster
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
  if (ways.mayFollow && (await succeeds('Following as it is', () => follow(job)))) return
  await requireSourceInReach(job)
  if (keepCopies !== undefined) await pruneReplaced(target, keepCopies - 1)
  if (ways.mayRewind && (await succeeds('The rewind', () => rewind(job, stamp)))) return
  if (ways.mayRewind) await allSettled([requireSourceInReach(job), requireReplaceable(cluster, [target], 'copy')])
  await markIfEmpty(target)
  await moveDataAside(target, stamp)
  await runInside([makeStandby(cluster, asEmptied(target), {primary: primary.node, timeoutMs})], context)
  await tellMembers(cluster, [target])
}

/** A rewind or a copy that cannot even begin would only take the node's data out of use. */
async function requireSourceInReach({cluster, target, primary}: Job): Promise<void> {
  const upstream = upstreamOf(cluster.record, target.node, primary.node)
  const {logins} = await cluster.engine.inspecting.check(target, {peers: [upstream], onlyConnects: true})
  const cut = logins.find(({error}) => isCutOff(error))
  if (cut) throw asFailure(loginFinding(cluster, target, upstream, cut.error))
}

/** A port, a key, a full disk or a lost link would stop the next copy too. */
function isBeyondRebuild(error: PtkError): boolean {
  if (error.code !== 'START_FAILED') return error.code !== 'COMMAND_FAILED'
  // One that never opens may be waiting for WAL that does not fit it.
  return error.details.isDataFault !== true && error.details.isStarting !== true
}

async function rewind(job: Job, stamp: string): Promise<void> {
  const {cluster, target, primary} = job
  await keepWal(job)
  await cluster.engine.repair.rewind(target, primary, `${logDirOf(target.node)}/replaced-wal-${stamp}`)
  await follow(job)
}

function keepWal({cluster, target, primary}: Job): Promise<void> {
  const upstream = upstreamOf(cluster.record, target.node, primary.node)
  return cluster.engine.replication.keepWalFor(nodeWithId(cluster, upstream.id) ?? primary, [target.node])
}

async function follow(job: Job): Promise<void> {
  const {cluster, target, primary, timeoutMs} = job
  const {replication, server} = cluster.engine
  const upstream = upstreamOf(cluster.record, target.node, primary.node)
  await keepWal(job)
  await tellMembers(cluster, [target])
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
