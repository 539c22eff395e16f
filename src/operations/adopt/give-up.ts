/** `throwout --all`: ends an adoption that cannot finish. */
import {setTimeout as sleep} from 'node:timers/promises'
import {markedDirsOf} from '../../cluster/node-directories.js'
import type {Observation} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import {type Invocation, operateOn, type Outcome, withRegistry} from '../../cluster/run.js'
import {type ClusterRequest, targetOf} from '../../cluster/target.js'
import {hasMarker, MARKER_FILE, type Member, nameOf} from '../../engine/member.js'
import {hadOwnName, putBackFoundSettings, slotsMadeSince} from '../../engine/node/found-settings.js'
import {lines, type Script, sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import {
  type GiveUpFacts,
  type GiveUpOptions,
  type GiveUpSteps,
  isStandby,
  planGiveUp,
  touchedNodes,
} from './give-up.plan.js'

const RECONNECT_MS = 30_000
const PAUSE_MS = 250

export async function giveUp(request: ClusterRequest & GiveUpOptions, invocation: Invocation): Promise<Outcome> {
  const target = await targetOf(request.cluster, invocation.ui)
  return withRegistry(target, invocation, async (registry) => {
    const plan = await operateOn(registry, invocation, {
      effects: giveUpEffects(registry),
      async plan() {
        // It goes by the hosts' record even where this machine has a later one, since a host may have been away.
        registry.adopt((await registry.read()) ?? target.remembered ?? (await registry.require()))
        const cluster = await observeNodes(registry)
        return planGiveUp(cluster, await observeGiveUp(registry, cluster), request)
      },
    })
    return {name: target.name, plan, status: null}
  })
}

async function observeGiveUp(registry: Registry, cluster: Observation): Promise<GiveUpFacts> {
  const nodes = cluster.record.phase === 'adopting' ? touchedNodes(cluster).filter(isStandby) : []
  const named = await Promise.all(nodes.map((member) => hadOwnName(registry.connect(member))))
  return {keptIds: nodes.filter((_, index) => named[index]).map(({node}) => node.id)}
}

function giveUpEffects(registry: Registry): Effects<GiveUpSteps> {
  const putBack = (member: Member): Promise<void> => putBackFoundSettings(registry.engine.configuration, member)
  return {
    'put-back-settings': ({members}) => allSettled(members.map(putBack)),
    async 'restart-as-found'({member, upstream, timeoutMs}) {
      const {server} = registry.engine
      await server.stop(member, 'fast', timeoutMs)
      await server.startStandby(member, upstream, timeoutMs)
      // The start has written ptk's list of peers.
      await putBack(member)
    },
    'drop-own-slots': ({members, slots}) => allSettled(members.map((member) => dropOwnSlots(registry, member, slots))),
    'await-any-source': ({members}) => allSettled(members.map((member) => awaitAnySource(registry, member))),
    'remove-markers': ({members}) => allSettled(members.map(removeMarkers)),
  }
}

async function dropOwnSlots({engine}: Registry, member: Member, slots: readonly string[]): Promise<void> {
  const names = await slotsMadeSince(member, slots)
  if (names.length > 0) await engine.replication.dropSlots(member, names)
}

/** One that did not stream before the adoption must not keep it from being given up. */
async function awaitAnySource(registry: Registry, standby: Member): Promise<void> {
  for (const end = Date.now() + RECONNECT_MS; ; await sleep(PAUSE_MS)) {
    const {streamsFromId, running, trouble} = await registry.engine.server.probe(standby)
    if (streamsFromId !== null) return
    if (!running || Date.now() > end) return registry.warn(`Node ${nameOf(standby)} does not stream. ${trouble}`.trim())
  }
}

async function removeMarkers({site, node, cluster}: Member): Promise<void> {
  const remove = (directory: string): Script =>
    sh`! ${hasMarker(directory, cluster)} || rm ${`${directory}/${MARKER_FILE}`}`
  await site.change(lines(markedDirsOf(node).map(remove)))
}
