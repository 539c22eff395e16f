/** Steps that tie a node into its host: the boot script, what runs it, and the database user's shell. */
import {nameOf, type NodeContext} from '../../engine/member.js'
import type {Traits} from '../../engine/traits.js'
import type {HostFacts} from '../../host/facts.js'
import {type Action, inSequence, type Step, stepsOf} from '../../plan/step.js'
import type {ClusterRecord} from '../../state/record.js'

export const ENVIRONMENT_FILE = 'env'
export const BOOT_SCRIPT = 'boot.sh'

export type Starter = 'systemd' | 'cron'

export interface IntegrationSteps {
  'set-up-environment': {member: NodeContext}
  'enable-boot': {member: NodeContext; starter: Starter}
  'remove-host-integration': {member: NodeContext; keepRunning: boolean}
  'save-record-and-files': {changes: Partial<ClusterRecord>}
}

const step = stepsOf<IntegrationSteps>()

export function starterOn({hasSystemd, access, tools}: HostFacts): Starter | null {
  if (hasSystemd && access.isRoot) return 'systemd'
  return tools.includes('crontab') ? 'cron' : null
}

/** What ptk sets in the database user's shell. */
export function ownVariables({programs}: Pick<Traits, 'programs'>, context: NodeContext): Record<string, string> {
  const {dirs, port} = context.node
  const connection = {PGDATA: dirs.data, PGHOST: dirs.tmp, PGPORT: String(port), PGDATABASE: 'postgres'}
  return {...programs.environment(context, dirs.app), ...connection}
}

/** It also starts the services that follow from the record. */
export function setUpEnvironment(member: NodeContext): Step {
  return step('set-up-environment', `Set up the environment of ${nameOf(member)}`, {member})
}

export function setUpBoot(member: NodeContext, starter: Starter | null): Step {
  if (!starter || member.cluster.temporary) return inSequence([])
  return step('enable-boot', `Set up the start at boot (${starter}) of ${nameOf(member)}`, {member, starter})
}

export function removeHostIntegration(member: NodeContext, keepRunning: boolean): Step {
  const what = member.cluster.temporary ? 'Stop the services' : 'Remove the start at boot and the environment'
  return step('remove-host-integration', `${what} of ${nameOf(member)}`, {member, keepRunning})
}

/** For a change that the nodes' own files follow from. */
export function saveRecordWithFiles(title: string, changes: Partial<ClusterRecord>): Action {
  return step('save-record-and-files', title, {changes})
}
