/** The parts of `apply` that change settings and hba lines. */
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {normalRule, readHba} from '../../engine/node/hba.js'
import {inParallel} from '../../plan/step.js'
import {driftOf, writeAndReload} from '../settings/drift.js'
import {writeRules} from '../settings/hba.js'
import {rollingRestart} from '../settings/rolling-restart.js'
import {requireAccepted} from '../settings/settings.js'
import type {Part} from './part.js'

export async function settingsPart(
  cluster: Observation,
  primary: ObservedNode,
  nodes: readonly ObservedNode[],
  timeoutMs: number,
): Promise<Part> {
  const drifts = await Promise.all(nodes.map((node) => driftOf(cluster, node)))
  await requireAccepted(cluster, drifts)
  const differences = drifts.flatMap(({member, changes, restartFor}) => [
    ...changes.map(
      ({name, from, to}) => `~ ${name}: ${from ?? '(not set)'} -> ${to ?? '(not set)'} (${member.node.id})`,
    ),
    ...restartFor
      .filter((name) => !changes.some((change) => change.name === name))
      .map((name) => `~ ${name} awaits a restart (${member.node.id})`),
  ])
  const reloaded = drifts.filter(({changes, restartFor}) => changes.length > 0 && restartFor.length === 0)
  return {
    differences,
    steps: [
      ...rollingRestart(
        cluster,
        primary,
        drifts.filter(({restartFor}) => restartFor.length > 0),
        timeoutMs,
      ),
      inParallel(reloaded.map((drift) => writeAndReload(cluster, drift))),
    ],
  }
}

export async function hbaPart(cluster: Observation, nodes: readonly ObservedNode[]): Promise<Part> {
  const {configuration} = cluster.engine
  const parts = nodes.map(async (member): Promise<Part> => {
    const file = await readHba(member)
    const rules = configuration.clientRules(member)
    const [found, wanted] = [
      [...file.members, ...file.clients],
      [...configuration.memberRules(member), ...rules].map(normalRule).filter(Boolean),
    ]
    if (found.join('\n') === wanted.join('\n')) return {differences: [], steps: []}
    const lines = [
      ...wanted.filter((rule) => !found.includes(rule)).map((rule) => `+ hba ${rule}`),
      ...found.filter((rule) => !wanted.includes(rule)).map((rule) => `- hba ${rule}`),
    ]
    return {
      differences: (lines.length > 0 ? lines : ['~ the order of the hba lines']).map(
        (line) => `${line} (${member.node.id})`,
      ),
      steps: [writeRules(cluster, member, rules)],
    }
  })
  const found = await Promise.all(parts)
  return {
    differences: found.flatMap((part) => part.differences),
    steps: [inParallel(found.flatMap((part) => part.steps))],
  }
}
