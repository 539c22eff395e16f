/** The steps that move the primary's role, and those that settle a move which was cut short. */
import {type Member, nameOf} from '../../engine/member.js'
import {asRefusal, failure, messageOf, PtkError, refusal} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {passOver} from '../../plan/pass-over.js'
import {runInside} from '../../plan/runner.js'
import {inParallel, inSequence, type Step, step} from '../../plan/step.js'
import {log} from '../../state/log.js'
import {checkHandover} from '../checks/handover.js'
import {noPrimary, solePrimary} from '../guards.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode} from '../observation.js'
import {hasGoneBack, requireNoSuccessor} from '../primary-choice.js'
import {agree, canAgree, noQuorum, settleIfPossible} from '../quorum/change.js'
import {replaceOldAgents} from '../quorum/old-agents.js'
import {followersOf, isCascade, upstreamOf} from '../topology.js'
import {attach, releaseStaleWal} from './servers.js'

/** A short limit for the switchover must not cut short the way back to a primary. */
const LEAST_UNDO_MS = 120_000
const RECONNECT_MS = 15_000

export interface Move {
  from: ObservedNode
  to: ObservedNode
  /** The other nodes that are running and should keep streaming. */
  bystanders: ObservedNode[]
  timeoutMs: number
  /** Steps for the old primary between the handover and its return as a standby. */
  whileDown?: Step[]
}

/** The bystanders that have already been told of the new primary, by id. */
type Turning = Map<number, Promise<void>>

export function moveSteps(cluster: Observation, move: Move): Step[] {
  const {from, to, bystanders, timeoutMs} = move
  const {engine, record, registry} = cluster
  const everyone = [from, to, ...bystanders]
  const turning: Turning = new Map()
  if (!canAgree(cluster, from.node.id, true)) throw asRefusal(noQuorum(cluster, from.node.id))
  return [
    checkHandover(cluster, move),
    replaceOldAgents(cluster),
    step(`Let ${nameOf(to)} catch up`, async () => {
      await engine.replication.flush(from, timeoutMs)
      await engine.replication.awaitCaughtUp(from, to, timeoutMs)
      // Recorded first, so that a later run knows to drop these slots if it does not use them.
      const handover = {from: from.node.id, to: to.node.id}
      const told = await agree(cluster, from, {changes: {handover}, successorId: to.node.id})
      if (!told.includes(to.node.id))
        throw failure('TARGET_UNFIT', `Node ${nameOf(to)} could not store the record. Nothing was promoted.`)
      await engine.configuration.setMembers({...to, cluster: registry.current})
      const expect = (source: Member): Promise<void> =>
        engine.replication.keepWalFor(source, followersOf(record, source.node, to.node))
      await allSettled(everyone.filter(({node}) => followersOf(record, node, to.node).length > 0).map(expect))
    }),
    step(`Hand over from ${nameOf(from)} to ${nameOf(to)}`, () =>
      handOverOrUndo(cluster, move, () => beginTurning(cluster, move, turning)),
    ),
    ...followNewPrimary(cluster, move, turning),
    finishPromotion(cluster, to, timeoutMs),
    ...closeHandover(cluster, everyone, to, timeoutMs),
  ]
}

/** The bystanders whose upstream changes. */
function movingWith({record}: Observation, {from, to, bystanders}: Move): ObservedNode[] {
  const upstreamId = ({node}: ObservedNode, primary: ObservedNode): number => upstreamOf(record, node, primary.node).id
  return bystanders.filter((node) => upstreamId(node, to) !== upstreamId(node, from))
}

/** Commits wait for a standby, so the others connect during the promotion. Their own steps take up the outcome. */
function beginTurning(cluster: Observation, move: Move, turning: Turning): void {
  for (const standby of movingWith(cluster, move).filter((node) => !isCascade(node))) {
    const following = cluster.engine.replication.follow(standby, move.to.node)
    following.catch(() => undefined)
    turning.set(standby.node.id, following)
  }
}

function followNewPrimary(cluster: Observation, move: Move, turning: Turning): Step[] {
  const {from, to, timeoutMs, whileDown = []} = move
  const repoint = (nodes: ObservedNode[]): Step[] =>
    nodes.map((node) =>
      attach(cluster, node, to.node, {timeoutMs, isExpected: true, begun: () => turning.get(node.node.id)}),
    )
  const moving = movingWith(cluster, move)
  return [
    inParallel([
      ...repoint(moving.filter((node) => !isCascade(node))),
      inSequence([...whileDown, rejoin(cluster, from, to, timeoutMs)]),
    ]),
    inParallel(repoint(moving.filter(isCascade))),
  ]
}

function rejoin({engine}: Observation, former: Member, primary: Member, timeoutMs: number): Step {
  return step(`Bring ${nameOf(former)} back as a standby`, async () => {
    await engine.replication.rejoin(former, primary.node, timeoutMs)
    await engine.replication.awaitStreaming(former, primary.node, timeoutMs)
  })
}

function finishPromotion({engine}: Observation, member: Member, timeoutMs: number): Step {
  return step(`Finish the promotion of ${nameOf(member)}`, () => engine.replication.finishPromotion(member, timeoutMs))
}

export function closeHandover(
  cluster: Observation,
  running: readonly Member[],
  primary: Member,
  timeoutMs: number,
): Step[] {
  return [
    releaseStaleWal(cluster, running, primary.node),
    step('Record that the switchover is over', async () => {
      cluster.registry.hold(primary.node)
      await settleIfPossible(cluster, primary, timeoutMs)
      await cluster.registry.save({handover: null})
    }),
  ]
}

async function handOverOrUndo(cluster: Observation, move: Move, meanwhile: () => void): Promise<void> {
  const {from, to, timeoutMs} = move
  const {replication} = cluster.engine
  let mayBePromoted = false
  const onPromoting = (): void => {
    mayBePromoted = true
    cluster.registry.hold(null)
    meanwhile()
  }
  try {
    await replication.handOver(from, to, {timeoutMs, onPromoting})
  } catch (error) {
    if (!(error instanceof PtkError)) throw error
    if (mayBePromoted) {
      const outcome = `Node ${nameOf(to)} may have been promoted, so ptk has not started ${nameOf(from)} as the primary again.`
      throw failure('PROMOTION_UNKNOWN', `${error.message}\n${outcome}`)
    }
    throw failure(error.code, `${error.message}\n${await undo(cluster, move)}`)
  }
}

/** Gives a sentence on where things stand. */
async function undo(cluster: Observation, {from, to, bystanders, timeoutMs}: Move): Promise<string> {
  try {
    await cluster.engine.replication.reinstate(from, Math.max(timeoutMs, LEAST_UNDO_MS))
  } catch (error) {
    return `Nothing was promoted, but ${nameOf(from)} is not back as the primary: ${messageOf(error)}`
  }
  // The rules can be settled only once the standbys have come back to it.
  const reconnected = (standby: ObservedNode): Promise<void> =>
    cluster.engine.replication
      .awaitStreaming(standby, from.node, RECONNECT_MS)
      .catch(passOver(`Node ${standby.node.id} does not stream yet`))
  await Promise.all([to, ...bystanders].filter((node) => !isCascade(node)).map(reconnected))
  // If a host is gone, the handover stays recorded and the next run tidies up.
  await runInside(closeHandover(cluster, [from, to, ...bystanders], from, timeoutMs), {progress: log}).catch(
    (error: unknown) => log('Tidying up failed', messageOf(error)),
  )
  return `Nothing was promoted, and ${nameOf(from)} is the primary, as before.`
}

export interface Settled {
  steps: Step[]
  /** The cluster as it will be after the steps, as far as planning needs to know. */
  after: Observation
  primary: ObservedNode
}

/** Ends an interrupted handover with one primary: forwards if the target may have been promoted, else backwards. */
export function settleHandover(cluster: Observation, timeoutMs: number, force: boolean): Settled {
  const {handover} = cluster.record
  const [from, to] = [handover?.from, handover?.to].map((id) => nodeWithId(cluster, id ?? null))
  const running = solePrimary(cluster)
  if (running && running !== from && running !== to) return {steps: [], after: cluster, primary: running}
  if (to && (!running || running !== from) && (to.instance.promoting || to.instance.role === 'primary')) {
    if (!force && hasGoneBack(cluster, to)) requireNoSuccessor(cluster, to)
    return forwards(cluster, from, to, timeoutMs)
  }
  if (!from) throw noPrimary(cluster)
  if (!running && !force) requireNotPromoted(cluster, from, to)
  const reinstate = step(`Make ${nameOf(from)} the primary again`, () =>
    cluster.engine.replication.reinstate(from, timeoutMs),
  )
  return settledAs(cluster, [reinstate], from, [])
}

function forwards(cluster: Observation, from: ObservedNode | undefined, to: ObservedNode, timeoutMs: number): Settled {
  const steps = [finishPromotion(cluster, to, timeoutMs), ...(from ? [rejoin(cluster, from, to, timeoutMs)] : [])]
  return settledAs(cluster, steps, to, from ? [from] : [])
}

function requireNotPromoted(cluster: Observation, from: ObservedNode, to: ObservedNode | undefined): void {
  if (to?.instance.data === 'whole') return requireNoSuccessor(cluster, from)
  throw refusal(
    'PROMOTION_UNKNOWN',
    `A switchover to node ${cluster.record.handover?.to} was cut short, and that node cannot say whether it was promoted.`,
    `Bring it back. If it is gone for good, run: ${commandFor(cluster, 'start --force')}`,
  )
}

function settledAs(cluster: Observation, steps: Step[], primary: ObservedNode, rejoined: ObservedNode[]): Settled {
  const up = (observed: ObservedNode, role: 'primary' | 'standby', streamsFromId: number | null): ObservedNode => ({
    ...observed,
    instance: {...observed.instance, running: true, answering: true, role, streamsFromId},
  })
  const settled = up(primary, 'primary', null)
  const nodes = cluster.nodes.map((node) =>
    node === primary ? settled : rejoined.includes(node) ? up(node, 'standby', primary.node.id) : node,
  )
  return {steps, after: {...cluster, nodes}, primary: settled}
}
