/** What an agent does about its own standby, when that does not stream. */
import {reasonToKeep} from '../cluster/ahead.js'
import {requirePrimary} from '../cluster/guards.js'
import {isNormal} from '../cluster/health.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode} from '../cluster/observation.js'
import {primaryOfTerm} from '../cluster/primary-choice.js'
import {recordAhead} from '../cluster/steps/record.js'
import {planStart} from '../cluster/steps/start.js'
import {nameOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import type {Plan} from '../plan/step.js'

/** The primary to compare the node's WAL with, before anything is done to it. */
export function primaryToCompareWith(cluster: Observation, own: ObservedNode): ObservedNode | null {
  const {node, instance} = own
  const primary = primaryOfTerm(cluster)
  if (isSound(cluster, own) || isBeingBuilt(own) || node.mayBeAhead || instance.streamsFromId !== null) return null
  return primary?.instance.answering && primary !== own ? primary : null
}

/** Null if it is to be rebuilt. A member with no data may only have lost its mount, so that is left to an operator. */
export function planOwnNode(cluster: Observation, id: number, hasOwnWal: boolean, timeoutMs: number): Plan | null {
  const own = nodeWithId(cluster, id)
  if (!own || isSound(cluster, own)) return {summary: '', steps: []}
  const {node, instance} = own
  const kept = (reason: string): string =>
    `Node ${nameOf(own)} is not rebuilt, since ${reason}. To give that up, run: ${commandFor(cluster, `build -i ${id}`)}`
  if (hasOwnWal) return {summary: kept('it has WAL that the primary lacks'), steps: [recordAhead([own])]}
  if (node.membership === 'member' && !instance.isBroken) return planStart(cluster, {id, timeoutMs})
  if (cluster.record.ha?.mode === 'lite') throw refusal('NOT_NORMAL', 'In lite mode, an operator rebuilds a node.')
  if (instance.data !== 'whole' && node.membership !== 'joining')
    throw refusal('NO_DATA', `${node.dirs.data} holds no database of this cluster.`)
  const reason = isBeingBuilt(own) ? null : reasonToKeep(own, requirePrimary(cluster, id))
  if (reason) throw refusal('STANDBY_AHEAD', kept(reason))
  return null
}

function isSound(cluster: Observation, own: ObservedNode): boolean {
  return own.node.membership === 'member' && isNormal(cluster, own)
}

function isBeingBuilt({node}: ObservedNode): boolean {
  return node.membership !== 'member' && node.movedBy === 'build'
}
