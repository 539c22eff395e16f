import {tellMembers} from '../../cluster/effects/members.js'
import {commandFor} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {followersOf} from '../../cluster/topology.js'
import type {Member} from '../../engine/member.js'
import {dropFoundSettings, saveFoundSettings} from '../../engine/node/found-settings.js'
import {writePassfile} from '../../engine/node/passfile.js'
import {failure, PtkError} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import {randomPassword} from '../../secret.js'
import {adoptionEffects} from './adoption.js'
import type {AdoptionSteps} from './adoption.plan.js'
import type {ManageSteps} from './manage.plan.js'

export function manageEffects(registry: Registry): Effects<ManageSteps & AdoptionSteps> {
  return {
    ...adoptionEffects(registry),
    'save-found-settings': ({members}) =>
      allSettled(members.map((member) => saveFoundSettings(registry.engine.configuration, member))),
    'create-peer-account': ({primary, members, timeoutMs}) => createPeerAccount(registry, primary, members, timeoutMs),
    async 'add-own-settings'({primary, members}) {
      const {replication, configuration} = registry.engine
      await allSettled(
        members.map((member) => replication.keepWalFor(member, followersOf(member.cluster, member.node, primary.node))),
      )
      await allSettled(members.map((member) => configuration.writeSettings(member)))
      await tellMembers(registry, members)
    },
    async 'drop-former-slots'({members, slots}) {
      await allSettled(members.map(dropFoundSettings))
      await allSettled(members.map((member) => registry.engine.replication.dropSlots(member, slots)))
      await registry.save({formerSlots: []})
    },
  }
}

async function createPeerAccount(
  registry: Registry,
  primary: Member,
  members: readonly Member[],
  timeoutMs: number,
): Promise<void> {
  const {engine} = registry
  const standbys = members.filter(({node}) => node.id !== primary.node.id)
  const peerPassword = randomPassword()
  await engine.accounts.ensure(primary, {peerPassword, users: [], databases: []})
  await allSettled(members.map((member) => writePassfile(member, peerPassword)))
  await allSettled(standbys.map((member) => engine.replication.awaitCaughtUp(primary, member, timeoutMs))).catch(
    (error: unknown) => {
      if (!(error instanceof PtkError) || error.code !== 'COMMAND_FAILED') throw error
      throw failure(
        error.code,
        error.message,
        `If its replay is paused, or has a recovery_min_apply_delay, end that. To give up, run: ${commandFor(registry, 'throwout --all')}`,
      )
    },
  )
}
