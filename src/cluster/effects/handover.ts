/** Moves the primary's role, and gives it back if nothing was promoted. */
import {type Member, nameOf} from '../../engine/member.js'
import {failure, messageOf, PtkError} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Arguments, Effects} from '../../plan/effects.js'
import {passOver} from '../../plan/pass-over.js'
import {log} from '../../state/log.js'
import type {NodeRecord} from '../../state/record.js'
import {requireHandoverPossible} from '../checks/handover.js'
import {agree, settleIfPossible} from '../quorum/change.js'
import type {Registry} from '../registry.js'
import type {HandoverSteps, Parties} from '../steps/handover.js'
import {followersOf, isCascade} from '../topology.js'
import {attachStandby, dropStaleSlots} from './servers.js'
import {aroundRoleChange} from './services.js'

/** A short limit for the switchover must not cut short the way back to a primary. */
const LEAST_UNDO_MS = 120_000
const RECONNECT_MS = 15_000

type Handover = Arguments<Parties> & {timeoutMs: number}

export function handoverEffects(registry: Registry): Effects<HandoverSteps> {
  /** The bystanders that are being pointed at the new primary, by id. */
  const pointing = new Map<number, Promise<void>>()
  const beginPointing = (standbys: readonly Member[], primary: NodeRecord): void => {
    for (const standby of standbys) {
      const following = registry.engine.replication.follow(standby, primary)
      following.catch(() => undefined)
      pointing.set(standby.node.id, following)
    }
  }
  return {
    'check-handover': (parties) => requireHandoverPossible(registry, parties),
    'prepare-handover': (handover) => prepare(registry, handover),
    async 'hand-over'({turning, ...handover}) {
      pointing.clear()
      const {from, member: to} = handover
      let hasBegun = false
      try {
        await aroundRoleChange(registry, {kind: 'switchover', from, to}, () => {
          hasBegun = true
          return handOverOrUndo(registry, handover, () => beginPointing(turning, to.node))
        })
      } catch (error) {
        // A service's hook has failed, and no server was touched.
        if (!hasBegun) await callOff(registry, handover)
        throw error
      }
    },
    'follow-new-primary': (attachment) => attachStandby(registry, attachment, pointing.get(attachment.member.node.id)),
    async 'rejoin-as-standby'({member, primary, timeoutMs}) {
      await registry.engine.replication.rejoin(member, primary, timeoutMs)
      await registry.engine.replication.awaitStreaming(member, primary, timeoutMs)
    },
    'finish-promotion': ({member, timeoutMs}) => registry.engine.replication.finishPromotion(member, timeoutMs),
    'reinstate-primary': ({member, timeoutMs}) => registry.engine.replication.reinstate(member, timeoutMs),
    'close-handover': ({member, timeoutMs}) => close(registry, member, timeoutMs),
  }
}

async function prepare(registry: Registry, {from, member: to, bystanders, timeoutMs}: Handover): Promise<void> {
  const {replication, configuration} = registry.engine
  await replication.flush(from, timeoutMs)
  await replication.awaitCaughtUp(from, to, timeoutMs)
  // Recorded first, so that a later run knows to drop these slots if it does not use them.
  const handover = {from: from.node.id, to: to.node.id}
  const told = await agree(registry, from, {changes: {handover}, successorId: to.node.id})
  if (!told.includes(to.node.id))
    throw failure('TARGET_UNFIT', `Node ${nameOf(to)} could not store the record. Nothing was promoted.`)
  await configuration.setMembers({...to, cluster: registry.current})
  const expectFollowers = async (source: Member): Promise<void> => {
    const followers = followersOf(to.cluster, source.node, to.node)
    if (followers.length > 0) await replication.keepWalFor(source, followers)
  }
  await allSettled([from, to, ...bystanders].map(expectFollowers))
}

async function close(registry: Registry, primary: Member, timeoutMs: number): Promise<void> {
  registry.hold(primary.node)
  await settleIfPossible(registry, primary, timeoutMs)
  await registry.save({handover: null})
}

async function handOverOrUndo(registry: Registry, handover: Handover, meanwhile: () => void): Promise<void> {
  const {from, member: to, timeoutMs} = handover
  let mayBePromoted = false
  const onPromoting = (): void => {
    mayBePromoted = true
    registry.hold(null)
    meanwhile()
  }
  try {
    await registry.engine.replication.handOver(from, to, {timeoutMs, onPromoting})
  } catch (error) {
    if (!(error instanceof PtkError)) throw error
    if (mayBePromoted) {
      const outcome = `Node ${nameOf(to)} may have been promoted, so ptk has not started ${nameOf(from)} as the primary again.`
      throw failure('PROMOTION_UNKNOWN', `${error.message}\n${outcome}`)
    }
    throw failure(error.code, `${error.message}\n${await undo(registry, handover)}`)
  }
}

/** Gives a sentence on where things stand. */
async function undo(registry: Registry, handover: Handover): Promise<string> {
  const {from, member: to, bystanders, timeoutMs} = handover
  const {replication} = registry.engine
  try {
    await replication.reinstate(from, Math.max(timeoutMs, LEAST_UNDO_MS))
  } catch (error) {
    return `Nothing was promoted, but ${nameOf(from)} is not back as the primary: ${messageOf(error)}`
  }
  // The rules can be settled only once the standbys have come back to it.
  const reconnected = (standby: Member): Promise<void> =>
    replication
      .awaitStreaming(standby, from.node, RECONNECT_MS)
      .catch(passOver(`Node ${standby.node.id} does not stream yet`))
  await Promise.all([to, ...bystanders].filter((node) => !isCascade(node)).map(reconnected))
  await callOff(registry, handover)
  return `Nothing was promoted, and ${nameOf(from)} is the primary, as before.`
}

async function callOff(registry: Registry, {from, member: to, bystanders, timeoutMs}: Handover): Promise<void> {
  try {
    await dropStaleSlots(registry, from.cluster, [from, to, ...bystanders], from.node)
    await close(registry, from, timeoutMs)
  } catch (error) {
    // If a host is gone, the handover stays recorded and the next run tidies up.
    log('Tidying up failed', messageOf(error))
  }
}
