/** Reads and changes the settings of a running cluster. */
import {chosenNodes, requireAllHosts, requireAnswering, requireSettled} from '../../cluster/guards.js'
import {commandFor, type Observation, withRecord} from '../../cluster/observation.js'
import {checkAsSpec} from '../../cluster/spec-of.js'
import {allowForSettings, SETTLE_TIMEOUT_MS} from '../../cluster/steps/members.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {chosenSettings, nameOf} from '../../engine/member.js'
import {securitySettings} from '../../engine/node/security.js'
import {refusal, refuseIfAny, usageError} from '../../errors.js'
import {inParallel, onlyIf, type Plan, step} from '../../plan/step.js'
import type {Settings} from '../../spec/types.js'
import {blindDrift, type Drift, driftOf, writeAndReload} from './drift.js'

/** A row of `show-guc --json`. */
export interface SettingRow {
  name: string
  /** By node id. */
  values: Record<string, string | null>
  differs: boolean
  pending_restart: number[]
}

/** With no names, those that the files set. A name may have `*` in it. */
export async function showSettings(
  cluster: Observation,
  choice: NodeChoice,
  patterns: readonly string[],
): Promise<SettingRow[]> {
  const {configuration} = cluster.engine
  const wanted = chosenNodes(cluster, choice)
  const nodes = wanted.filter(({instance}) => instance.answering)
  if (nodes.length === 0) requireAnswering(cluster, wanted)
  const seen = await Promise.all(nodes.map((node) => configuration.readSettings(node)))
  const known = [...new Set(seen.flatMap(({live, inFiles}) => [...live.keys(), ...Object.keys(inFiles)]))]
  const matching = (pattern: string): string[] => {
    const expression = new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '.*')}$`, 'i')
    const found = known.filter((name) => expression.test(name))
    if (found.length > 0) return found
    throw usageError('SETTING_UNKNOWN', `The server has no setting ${pattern}.`)
  }
  const names =
    patterns.length > 0
      ? patterns.flatMap(matching)
      : seen.flatMap(({inFiles, pendingRestart}) => [...Object.keys(inFiles), ...pendingRestart])
  return [...new Set(names)].sort().map((name) => {
    const values = seen.map(({live, inFiles}) => live.get(name)?.value ?? inFiles[name] ?? null)
    return {
      name,
      values: Object.fromEntries(nodes.map(({node}, index) => [node.id, values[index] ?? null])),
      // What ptk manages is meant to differ.
      differs: new Set(values).size > 1 && !configuration.isManaged(name),
      pending_restart: nodes.filter((_, index) => seen[index]?.pendingRestart.includes(name)).map(({node}) => node.id),
    }
  })
}

export function parseAssignments(texts: readonly string[]): Settings {
  const entries = texts.map((text) => {
    const [, name, value] = /^\s*([\w.]+)\s*=\s*([^]*?)\s*$/.exec(text) ?? []
    if (name === undefined || value === undefined)
      throw usageError('BAD_USAGE', `"${text}" is not of the form name=value.`)
    return [name.toLowerCase(), /^'(.*)'$/.exec(value)?.[1]?.replaceAll("''", "'") ?? value]
  })
  return Object.fromEntries(entries) as Settings
}

export interface SetOptions extends NodeChoice {
  set: Settings
  reset: readonly string[]
}

export async function planSetSettings(seen: Observation, options: SetOptions): Promise<Plan> {
  requireSettled(seen)
  const {set} = options
  const names = [...Object.keys(set), ...options.reset.map((name) => name.toLowerCase())]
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
  const cluster = withRecord(seen, {...seen.record, ...changes})
  checkAsSpec(seen, cluster.record)
  const nodes = chosenNodes(cluster, options)
  const drifts = await Promise.all(
    nodes.map((node) =>
      node.instance.running ? driftOf(cluster, node, names) : Promise.resolve(blindDrift(cluster, node, names)),
    ),
  )
  await requireAccepted(cluster, drifts)
  const restarts = drifts.filter(({restartFor}) => restartFor.length > 0)
  const pending = [...new Set(restarts.flatMap(({restartFor}) => restartFor))].join(', ')
  const isRecorded =
    JSON.stringify([seen.record.settings, seen.record.nodes]) === JSON.stringify([changes.settings, changes.nodes])
  const {before, after} = allowForSettings(seen, changes, SETTLE_TIMEOUT_MS)
  return {
    summary: `Set ${names.join(', ')} on ${named ? nameOf({node: named}) : 'every node'}.`,
    warnings: pending
      ? [
          `A restart of ${restarts.map(({member}) => member.node.id).join(', ')} is pending for ${pending}. Run: ${commandFor(cluster, 'restart')}`,
        ]
      : [],
    steps: [
      ...before,
      inParallel(drifts.map((drift) => onlyIf(drift.changes.length > 0, writeAndReload(cluster, drift)))),
      onlyIf(
        !isRecorded,
        step('Record the settings', () => cluster.registry.save(changes)),
      ),
      ...after,
    ],
  }
}

export async function requireAccepted({engine}: Observation, drifts: readonly Drift[]): Promise<void> {
  const taken = drifts.flatMap(({member}) =>
    Object.keys(securitySettings(member)).filter((name) => name in chosenSettings(member)),
  )
  if (taken.length > 0)
    throw refusal(
      'SETTING_MANAGED',
      `ptk sets ${taken[0]} itself, for TLS or Kerberos between the nodes.`,
      'Leave it out, or first turn that off.',
    )
  const objections = drifts.map(async ({member, changes}) => {
    const values = changes.flatMap(({name, to}) => (to === null ? [] : [[name, to] as const]))
    const objection =
      values.length > 0 ? await engine.configuration.objectionTo(member, Object.fromEntries(values)) : null
    return objection
      ? [
          {
            code: 'SETTING_REFUSED',
            message: `The server refuses a setting: ${objection}.`,
            hint: 'Mend its name or value.',
          },
        ]
      : []
  })
  refuseIfAny((await Promise.all(objections)).flat())
}
