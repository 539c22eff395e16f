/** A copy that stands on its own, in a directory on a node's host. It needs no repository. */
import type {Observation} from '../../cluster/observation.js'
import type {BaseCopy} from '../../engine/backing-up.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {refusal, usageError} from '../../errors.js'
import {shellWord} from '../../host/shell.js'
import {type Plan, stepsOf} from '../../plan/step.js'
import {isWithin} from '../../spec/paths.js'
import {chooseSource, type SourceChoice} from './guards.js'
import {type PlaceFacts, requireEnterable} from './locations.js'

/** Beside a tar copy: the script that takes away the settings which tie it to the cluster. */
export const STANDALONE_FILE = 'cut-loose.sh'

export interface BaseCopyOptions extends Omit<BaseCopy, 'tablespaces'> {
  /** Each tablespace's directory, and that of its copy. */
  mappings: [string, string][]
}

export interface RoomFacts extends PlaceFacts {
  closedDir: string | null
}

export interface BaseCopyFacts extends RoomFacts {
  hasTool: boolean
}

export interface BaseCopySteps {
  'make-base-copy': {member: NodeContext; copy: BaseCopyOptions}
}

const step = stepsOf<BaseCopySteps>()

export function planBaseCopy(
  cluster: Observation,
  facts: BaseCopyFacts,
  choice: SourceChoice,
  copy: BaseCopyOptions,
): Plan {
  const source = chooseSource(cluster, choice)
  const {directory, format} = copy
  const {baseCopyTool} = traitsOf(cluster.record).backups
  if (!facts.hasTool)
    throw refusal('TOOL_MISSING', `The cluster's package has no ${baseCopyTool}.`, 'Use backup create instead.')
  requireRoom(source, facts, copy)
  const makeStandalone = `sh ${shellWord(`${directory}/${STANDALONE_FILE}`)}`
  return {
    summary: `Make a ${format} copy of cluster ${cluster.record.name} in ${directory} on ${source.node.host}.`,
    warnings:
      format === 'tar'
        ? [`The copy has the node's settings. Before you start it, run in its data directory: ${makeStandalone}`]
        : [],
    steps: [step('make-base-copy', `Copy ${nameOf(source)} to ${directory}`, {member: source, copy})],
  }
}

export function targetsOf({directory, mappings}: BaseCopyOptions): string[] {
  return [directory, ...mappings.map(([, to]) => to)]
}

export function requireRoom(source: NodeContext, facts: RoomFacts, copy: BaseCopyOptions): void {
  const {format, compressLevel} = copy
  const [mapped, live] = [copy.mappings.map(([from]) => from), Object.values(facts.tablespaces)]
  if (format === 'plain' && compressLevel > 0) throw usageError('BAD_USAGE', 'Only a tar copy can be compressed.')
  if (format === 'tar' && mapped.length > 0)
    throw usageError('BAD_USAGE', 'A tar copy has a file for each tablespace, so it takes no mapping.')
  requireEnterable(source, facts.closedDir)
  const {data} = source.node.dirs
  const [occupied] = facts.occupied
  if (occupied)
    throw refusal('DIRECTORY_IN_USE', `${occupied} on ${source.node.host} is not empty.`, 'Choose another directory.')
  const inside = targetsOf(copy).find((path) => [data, ...live].some((own) => isWithin(path, own)))
  if (inside)
    throw refusal(
      'DIRECTORY_IN_USE',
      `${inside} is inside the database that is to be copied.`,
      'Choose another directory.',
    )
  const unknown = mapped.find((path) => !live.includes(path))
  if (unknown)
    throw refusal('MAPPING_UNUSED', `No tablespace is in ${unknown}.`, `They are in: ${live.join(', ') || '(none)'}`)
  const unmapped = live.find((path) => format === 'plain' && !isWithin(path, data) && !mapped.includes(path))
  if (unmapped)
    throw refusal(
      'DIRECTORY_IN_USE',
      `The copy of the tablespace in ${unmapped} would land on the tablespace itself.`,
      `Add: -T ${unmapped}=NEWDIR`,
    )
}
