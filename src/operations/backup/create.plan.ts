import {requirePrimary, requireUpgradeAllows} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import type {Backup} from '../../engine/backing-up.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {type Traits, traitsOf} from '../../engine/traits.js'
import {refusal, usageError} from '../../errors.js'
import {destructive, onlyIf, type Plan, stepsOf} from '../../plan/step.js'
import {repositoryHostOf, requireBackups} from '../../repository/location.js'
import {chooseSource, type SourceChoice} from './guards.js'

const LONGEST_NOTE = 1000

export interface CreateOptions extends SourceChoice {
  kind: Backup['kind']
  note?: string
  externalDirs: string[]
}

export interface CreateFacts {
  /** Of the node that is backed up. */
  isSetUp: boolean
}

export interface CreateSteps {
  'take-backup': {member: NodeContext; primary: NodeContext; host: NodeContext} & Omit<
    CreateOptions,
    keyof SourceChoice
  >
  'expire-backups': {host: NodeContext}
}

const step = stepsOf<CreateSteps>()

export function planCreate(cluster: Observation, facts: CreateFacts, options: CreateOptions): Plan {
  const {kind, note, externalDirs} = options
  const {retentionRedundancy, retentionWindowDays} = requireBackups(cluster)
  const {source, primary} = nodesToBackUp(cluster, options)
  const host = repositoryHostOf(cluster, source)
  if (!facts.isSetUp) {
    const message = `Backups are not fully set up on node ${nameOf(source)}.`
    throw refusal('OPERATION_UNFINISHED', message, 'Run: ptk cluster apply -f SPEC')
  }
  const title = `Take ${kind === 'full' ? 'a full' : 'an incremental'} backup of ${nameOf(source)}`
  return {
    summary: `Back up cluster ${cluster.record.name}.`,
    steps: [
      step('take-backup', title, {member: source, primary, host, kind, note, externalDirs}),
      onlyIf(
        retentionRedundancy ?? retentionWindowDays,
        destructive(step('expire-backups', 'Delete the backups that retention no longer keeps', {host})),
      ),
    ],
  }
}

export function nodesToBackUp(
  cluster: Observation,
  options: CreateOptions,
): {source: ObservedNode; primary: ObservedNode} {
  requireBackups(cluster)
  requireUpgradeAllows(cluster, (upgrade) => upgrade.kind === 'binaries')
  checkOptions(traitsOf(cluster.record), options)
  const primary = requirePrimary(cluster)
  return {source: chooseSource(cluster, options, primary), primary}
}

function checkOptions({backups, title}: Traits, {note = '', externalDirs}: CreateOptions): void {
  if (note.length > LONGEST_NOTE || /\p{Cc}/u.test(note))
    throw usageError('BAD_USAGE', `A note is one line of up to ${LONGEST_NOTE} characters.`)
  if (externalDirs.length > 0 && !backups.takesExternalDirs)
    throw refusal('NOT_SUPPORTED', `${backups.tool}, the tool for ${title}, backs up no external directories.`)
}
