import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {currentHistory, policyOf} from '../../engine/node/archive.js'
import {refusal} from '../../errors.js'
import {type Plan, stepsOf} from '../../plan/step.js'
import {type History, usableIn} from '../../repository/catalog.js'
import {repositoryHostOf, requireBackups} from '../../repository/location.js'
import {timeText} from '../../text.js'

export interface MarkSteps {
  'make-restore-point': {member: NodeContext; host: NodeContext; name: string}
}

const step = stepsOf<MarkSteps>()

export function planMark(cluster: Observation, histories: readonly History[], name: string): Plan {
  const {record} = cluster
  const primary = primaryToMark(cluster)
  const current = histories.find(({where}) => where === currentHistory(record))
  const earlier = current?.marks.find((mark) => mark.name === name)
  // A restore stops at the first of that name.
  if (earlier)
    throw refusal(
      'NAME_TAKEN',
      `The restore point ${name} was made at ${timeText(earlier.timeMs)}.`,
      'Choose another name.',
    )
  const mark = {member: primary, host: repositoryHostOf(cluster), name}
  return {
    summary: `Mark this moment of cluster ${record.name} as ${name}.`,
    warnings:
      current && usableIn(current).length > 0
        ? []
        : [`No backup in ${policyOf(record).path} comes before it, so it cannot be restored.`],
    steps: [step('make-restore-point', `Make the restore point ${name}, and archive it`, mark)],
  }
}

export function primaryToMark(cluster: Observation): ObservedNode {
  requireBackups(cluster)
  requireSettled(cluster, ({kind}) => kind === 'binaries')
  return requirePrimary(cluster)
}
