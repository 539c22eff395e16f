/** `set-guc`, and the steps with which other operations write settings. */
import type {Drift} from '../../cluster/drift.js'
import {requireAllHosts, requireSettled} from '../../cluster/guards.js'
import {commandFor, type Observation, withRecord} from '../../cluster/observation.js'
import {allowForSettings, SETTLE_TIMEOUT_MS} from '../../cluster/steps/members.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {chosenSettings, nameOf, type NodeContext} from '../../engine/member.js'
import {securitySettings} from '../../engine/node/security.js'
import {traitsOf} from '../../engine/traits.js'
import {type Problem, refusal, refuseIfAny, usageError} from '../../errors.js'
import {inParallel, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'
import type {Settings} from '../../spec/types.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'

export interface SetOptions extends NodeChoice {
  set?: Settings
  reset?: readonly string[]
}

export interface DriftFacts {
  drifts: Drift[]
  /** What the servers have against the new values. */
  objections: Problem[]
}

export interface SettingsSteps {
  /** `reset` is what must be taken out of the node's other files, with the value to put back there. */
  'write-settings': {member: NodeContext; reset: Record<string, string | null>}
}

const step = stepsOf<SettingsSteps>()

interface Wanted {
  names: string[]
  /** Null for every node. */
  named: NodeRecord | null
  changes: Pick<ClusterRecord, 'settings' | 'nodes'>
  /** With `changes` in its record. */
  cluster: Observation
}

/** What is asked for. It refuses what needs no look at the servers, so the observer begins with it too. */
export function wantedSettings(seen: Observation, options: SetOptions): Wanted {
  requireSettled(seen)
  const {set = {}, reset = []} = options
  const names = [...Object.keys(set), ...reset.map((name) => name.toLowerCase())]
  if (names.length === 0) throw usageError('BAD_USAGE', 'Nothing is to be set.', 'Give name=value, or --reset name.')
  const named = chooseNode(seen.record, options)
  if (!named) requireAllHosts(seen)
  const without = (settings: Settings): Settings =>
    Object.fromEntries(Object.entries(settings).filter(([name]) => !names.includes(name)))
  const changes = {
    settings: named ? seen.record.settings : {...without(seen.record.settings), ...set},
    nodes: seen.record.nodes.map((node) =>
      named && node !== named ? node : {...node, settings: {...without(node.settings), ...(named && set)}},
    ),
  }
  return {names, named, changes, cluster: withRecord(seen, {...seen.record, ...changes})}
}

export function planSetSettings(seen: Observation, facts: DriftFacts, options: SetOptions): Plan {
  const {names, named, changes} = wantedSettings(seen, options)
  requireAccepted(facts)
  const restarts = facts.drifts.filter(({restartFor}) => restartFor.length > 0)
  const pending = [...new Set(restarts.flatMap(({restartFor}) => restartFor))].join(', ')
  const isRecorded =
    JSON.stringify([seen.record.settings, seen.record.nodes]) === JSON.stringify([changes.settings, changes.nodes])
  const {before, after} = allowForSettings(seen, changes, SETTLE_TIMEOUT_MS)
  return {
    summary: `Set ${names.join(', ')} on ${named ? nameOf({node: named}) : 'every node'}.`,
    warnings: pending
      ? [
          `A restart of ${restarts.map(({member}) => member.node.id).join(', ')} is pending for ${pending}. Run: ${commandFor(seen, 'restart')}`,
        ]
      : [],
    steps: [
      ...before,
      inParallel(facts.drifts.filter((drift) => drift.changes.length > 0).map(writeAndReload)),
      onlyIf(!isRecorded, saveRecord('Record the settings', changes)),
      ...after,
    ],
  }
}

export function requireAccepted({drifts, objections}: DriftFacts): void {
  const [taken] = drifts.flatMap(({member}) =>
    Object.keys(securitySettings(member)).filter((name) => name in chosenSettings(member)),
  )
  if (taken)
    throw refusal(
      'SETTING_MANAGED',
      `ptk sets ${taken} itself, for TLS or Kerberos between the nodes.`,
      'Remove that setting, or first turn off TLS or Kerberos.',
    )
  refuseIfAny(objections)
}

export function writeAndReload(drift: Drift): Step {
  return writeDrift(`Write and reload the settings of ${nameOf(drift.member)}`, drift)
}

export function writeWhileDown(drift: Drift): Step {
  return writeDrift(`Write the new settings of ${nameOf(drift.member)}`, drift)
}

function writeDrift(title: string, {member, changes}: Drift): Step {
  const own = traitsOf(member.cluster).configuration.settingsOf(member)
  const reset = Object.fromEntries(changes.map(({name, to}) => [name, name in own ? null : to]))
  return step('write-settings', title, {member, reset})
}
