/** The parts of `apply` that change settings and hba lines. */
import type {Observation} from '../../cluster/observation.js'
import {normalRule} from '../../engine/node/hba-rules.js'
import {traitsOf} from '../../engine/traits.js'
import {inParallel} from '../../plan/step.js'
import {type HbaFile, writeRules} from '../settings/hba.plan.js'
import {restartForSettings} from '../settings/restart.plan.js'
import {type DriftFacts, requireAccepted, writeAndReload} from '../settings/settings.plan.js'
import {afterHandover} from './forecast.plan.js'
import type {Goal} from './goal.plan.js'
import type {Part} from './part.js'

/** `after` is the cluster once its steps have run. A restart may move the primary. */
export function settingsPart(goal: Goal, facts: DriftFacts, timeoutMs: number): Part & {after: Observation} {
  requireAccepted(facts)
  const {cluster, primary, pruned} = goal
  const {drifts} = facts
  const differences = drifts.flatMap(({member, changes, restartFor}) => [
    ...changes.map(
      ({name, from, to}) => `~ ${name}: ${from ?? '(not set)'} -> ${to ?? '(not set)'} (${member.node.id})`,
    ),
    ...restartFor
      .filter((name) => !changes.some((change) => change.name === name))
      .map((name) => `~ ${name} awaits a restart (${member.node.id})`),
  ])
  const reloaded = drifts.filter(({changes, restartFor}) => changes.length > 0 && restartFor.length === 0)
  const restarted = drifts.filter(({restartFor}) => restartFor.length > 0)
  const leavingIds = pruned.map(({id}) => id)
  const restart = restartForSettings(cluster, primary, restarted, timeoutMs, leavingIds)
  return {
    differences,
    steps: [...restart.steps, inParallel(reloaded.map((drift) => writeAndReload(drift)))],
    after: afterHandover(cluster, primary, restart.primary),
  }
}

export function hbaPart(files: readonly HbaFile[]): Part {
  const parts = files.map(hbaPartOf)
  return {
    differences: parts.flatMap((part) => part.differences),
    steps: [inParallel(parts.flatMap((part) => part.steps))],
  }
}

function hbaPartOf({member, members, clients}: HbaFile): Part {
  const {configuration} = traitsOf(member.cluster)
  const rules = configuration.clientRules(member)
  const found = [...members, ...clients]
  const wanted = [...configuration.memberRules(member), ...rules].map(normalRule).filter(Boolean)
  if (found.join('\n') === wanted.join('\n')) return {differences: [], steps: []}
  const lines = [
    ...wanted.filter((rule) => !found.includes(rule)).map((rule) => `+ hba ${rule}`),
    ...found.filter((rule) => !wanted.includes(rule)).map((rule) => `- hba ${rule}`),
  ]
  return {
    differences: (lines.length > 0 ? lines : ['~ the order of the hba lines']).map(
      (line) => `${line} (${member.node.id})`,
    ),
    steps: [writeRules(member, rules)],
  }
}
