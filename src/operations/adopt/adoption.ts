/** Looks at a running server that ptk did not install, and makes it stream as a node does. */
import {posix} from 'node:path'
import type {Candidate} from '../../cluster/provision/host-checks.js'
import type {Registry} from '../../cluster/registry.js'
import {type Member, nameOf} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import type {Settings} from '../../spec/types.js'
import type {AdoptionSteps, FoundNode} from './adoption.plan.js'

/** Until it is adopted, a node has neither the marker nor the link that a probe expects. */
function asFound(member: Member, binDir: string): Member {
  const node = {...member.node, dirs: {...member.node.dirs, app: posix.dirname(binDir)}}
  return {...member, node, cluster: {...member.cluster, phase: 'adopting'}}
}

export async function lookAtFound(registry: Registry, candidate: Candidate, binDir: string): Promise<FoundNode> {
  const instance = await registry.engine.server.probe(asFound(registry.connect(candidate), binDir))
  if (instance.answering) return {...candidate, instance, binDir}
  const hint = `The OS user ${candidate.cluster.user} must be able to log in over the socket, as a superuser of that name, with no password.`
  throw refusal('NOT_ADOPTABLE', `Node ${nameOf(candidate)} does not answer: ${instance.trouble}`, hint)
}

/** What the node's files set, less what ptk manages. */
export async function settingsFound(
  registry: Registry,
  member: FoundNode,
): Promise<{own: Settings; synchronousNames: string}> {
  const {engine} = registry
  const {inFiles, live} = await engine.configuration.readSettings(asFound(registry.connect(member), member.binDir))
  const own = Object.entries(inFiles).filter(([name]) => !engine.configuration.isManaged(name))
  return {own: Object.fromEntries(own), synchronousNames: live.get('synchronous_standby_names')?.value ?? ''}
}

export function adoptionEffects(registry: Registry): Effects<AdoptionSteps> {
  return {
    async 'reconnect-standby'({member, upstream, mustRestart, timeoutMs}) {
      const {engine} = registry
      if (mustRestart) {
        await engine.server.stop(member, 'fast', timeoutMs)
        await engine.server.startStandby(member, upstream, timeoutMs)
      } else await engine.replication.follow(member, upstream)
      await engine.replication.awaitStreaming(member, upstream, timeoutMs)
    },
  }
}
