/** Reads and changes the settings of a running cluster. */
import {chosenNodes, requireAnswering} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {type Caller, change, inspect, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {NodeChoice} from '../../cluster/topology.js'
import {usageError} from '../../errors.js'
import {settingsEffects} from './settings.effects.js'
import {observeSetSettings} from './settings.observe.js'
import {planSetSettings, type SetOptions} from './settings.plan.js'

export interface ShowSettingsRequest extends ClusterRequest, NodeChoice {
  /** By default those that the files set. A name may have `*` in it. */
  names?: readonly string[]
}

export type SetSettingsRequest = ClusterRequest & SetOptions

/** A row of `show-guc --json`. */
export interface SettingRow {
  name: string
  /** By node id. */
  values: Record<string, string | null>
  differs: boolean
  pending_restart: number[]
}

export function showSettings(request: ShowSettingsRequest, caller: Caller): Promise<SettingRow[]> {
  return inspect(request, caller, (registry, cluster) => readRows(registry, cluster, request))
}

export function setSettings(request: SetSettingsRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) => observeSetSettings(registry, cluster, request),
    plan: (cluster, facts) => planSetSettings(cluster, facts, request),
    effects: settingsEffects,
  })
}

async function readRows(registry: Registry, cluster: Observation, request: ShowSettingsRequest): Promise<SettingRow[]> {
  const {configuration} = registry.engine
  const {names: patterns = []} = request
  const wanted = chosenNodes(cluster, request)
  const nodes = wanted.filter(({instance}) => instance.answering)
  if (nodes.length === 0) requireAnswering(cluster, wanted)
  const seen = await Promise.all(nodes.map((node) => configuration.readSettings(registry.connect(node))))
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
