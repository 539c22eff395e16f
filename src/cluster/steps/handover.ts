/** The steps that move the primary's role, and those that settle a move which was interrupted. */
import {nameOf, type NodeContext} from '../../engine/member.js'
import {asRefusal, refusal} from '../../errors.js'
import {type Action, actionsOf, check, inParallel, inSequence, type Plan, type Step, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'
import {noPrimary, solePrimary} from '../guards.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode} from '../observation.js'
import {hasGoneBack, requireNoSuccessor} from '../primary-choice.js'
import {canAgree, noQuorum} from '../quorum/agreement.js'
import {replaceOldAgents} from '../quorum/old-agents.js'
import {isCascade, upstreamOf} from '../topology.js'
import {type Attachment, attachmentOf, releaseStaleWal, titleOfAttachment} from './servers.js'

export interface Move {
  from: ObservedNode
  to: ObservedNode
  /** The other nodes that are running and should keep streaming. */
  bystanders: ObservedNode[]
  timeoutMs: number
  /** Steps for the old primary between the handover and its return as a standby. */
  whileDown?: Step[]
}

export interface Parties {
  from: NodeContext
  /** The node that takes over. */
  member: NodeContext
  bystanders: readonly NodeContext[]
}

export interface HandoverSteps {
  'check-handover': Parties
  'prepare-handover': Parties & {timeoutMs: number}
  /** `turning` are pointed at the new primary while it is promoted. */
  'hand-over': Parties & {turning: readonly NodeContext[]; timeoutMs: number}
  'follow-new-primary': Attachment
  'rejoin-as-standby': {member: NodeContext; primary: NodeRecord; timeoutMs: number}
  'finish-promotion': {member: NodeContext; timeoutMs: number}
  'reinstate-primary': {member: NodeContext; timeoutMs: number}
  'close-handover': {member: NodeContext; timeoutMs: number}
}

const step = stepsOf<HandoverSteps>()

export function moveSteps(cluster: Observation, move: Move): Step[] {
  const {from, to, bystanders, timeoutMs} = move
  if (!canAgree(cluster, from.node.id, true)) throw asRefusal(noQuorum(cluster, from.node.id))
  const parties = {from, member: to, bystanders}
  // Commits wait for a standby, so these connect during the promotion. Their own steps take up the outcome.
  const turning = movingWith(cluster, move).filter((node) => !isCascade(node))
  return [
    check(
      step(
        'check-handover',
        `Check that the nodes can follow ${nameOf(to)}, and that ${from.node.id} can restart`,
        parties,
      ),
    ),
    replaceOldAgents(cluster),
    step('prepare-handover', `Let ${nameOf(to)} catch up`, {...parties, timeoutMs}),
    step('hand-over', `Hand over from ${nameOf(from)} to ${nameOf(to)}`, {...parties, turning, timeoutMs}),
    ...followNewPrimary(cluster, move),
    finishPromotion(to, timeoutMs),
    ...closeHandover(cluster, [from, to, ...bystanders], to, timeoutMs),
  ]
}

/** For a plan that changes other things before its switchover, and so should check at its very start too. */
export function handoverChecksIn(steps: readonly Step[]): Action[] {
  return actionsOf(steps).flatMap((action) => (action.kind === 'check-handover' ? [{...action}] : []))
}

export function movesPrimary({steps}: Plan): boolean {
  return handoverChecksIn(steps).length > 0
}

/** The bystanders whose upstream changes. */
function movingWith({record}: Observation, {from, to, bystanders}: Move): ObservedNode[] {
  const upstreamId = ({node}: ObservedNode, primary: ObservedNode): number => upstreamOf(record, node, primary.node).id
  return bystanders.filter((node) => upstreamId(node, to) !== upstreamId(node, from))
}

function followNewPrimary(cluster: Observation, move: Move): Step[] {
  const {from, to, timeoutMs, whileDown = []} = move
  const repoint = (nodes: ObservedNode[]): Step[] =>
    nodes
      .map((node) => attachmentOf(cluster, node, to.node, {timeoutMs, isExpected: true}))
      .map((attachment) => step('follow-new-primary', titleOfAttachment(attachment), attachment))
  const moving = movingWith(cluster, move)
  return [
    inParallel([
      ...repoint(moving.filter((node) => !isCascade(node))),
      inSequence([...whileDown, rejoin(from, to, timeoutMs)]),
    ]),
    inParallel(repoint(moving.filter(isCascade))),
  ]
}

function rejoin(member: NodeContext, {node: primary}: NodeContext, timeoutMs: number): Step {
  return step('rejoin-as-standby', `Bring ${nameOf(member)} back as a standby`, {member, primary, timeoutMs})
}

function finishPromotion(member: NodeContext, timeoutMs: number): Step {
  return step('finish-promotion', `Finish the promotion of ${nameOf(member)}`, {member, timeoutMs})
}

export function closeHandover(
  cluster: Observation,
  running: readonly NodeContext[],
  primary: NodeContext,
  timeoutMs: number,
): Step[] {
  return [
    releaseStaleWal(cluster, running, primary.node),
    step('close-handover', 'Record that the switchover is over', {member: primary, timeoutMs}),
  ]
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
  const reinstate = step('reinstate-primary', `Make ${nameOf(from)} the primary again`, {member: from, timeoutMs})
  return settledAs(cluster, [reinstate], from, [])
}

function forwards(cluster: Observation, from: ObservedNode | undefined, to: ObservedNode, timeoutMs: number): Settled {
  const steps = [finishPromotion(to, timeoutMs), ...(from ? [rejoin(from, to, timeoutMs)] : [])]
  return settledAs(cluster, steps, to, from ? [from] : [])
}

function requireNotPromoted(cluster: Observation, from: ObservedNode, to: ObservedNode | undefined): void {
  if (to?.instance.data === 'whole') return requireNoSuccessor(cluster, from)
  throw refusal(
    'PROMOTION_UNKNOWN',
    `A switchover to node ${cluster.record.handover?.to} was interrupted, and that node cannot say whether it was promoted.`,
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
