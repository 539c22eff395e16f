/** How a node's files differ from what its record asks for. */
import type {SettingsSeen} from '../engine/configuring.js'
import {traitsOf} from '../engine/traits.js'
import type {Observation, ObservedNode} from './observation.js'

export interface SettingChange {
  name: string
  /** Null where nothing sets it. */
  from: string | null
  to: string | null
}

export interface Drift {
  member: ObservedNode
  changes: SettingChange[]
  /** The settings that take effect only at a restart, changed now or earlier. */
  restartFor: string[]
}

/** `only` narrows it to some names. */
export function driftIn(
  {record}: Observation,
  member: ObservedNode,
  {inFiles, live, pendingRestart}: SettingsSeen,
  only?: readonly string[],
): Drift {
  const {configuration} = traitsOf(record)
  // An upgrade may have done away with a setting that the database was made with.
  const baseline = Object.entries(record.baseline).filter(([name]) => live.has(name) || name in inFiles)
  const wanted = {...Object.fromEntries(baseline), ...configuration.settingsOf(member)}
  // An adopted server keeps its own places, such as that of its socket, and no spec may name those.
  const isLeftAlone = (name: string): boolean =>
    member.node.adopted && !(name in wanted) && configuration.isManaged(name)
  const changes = (only ?? Object.keys({...wanted, ...inFiles}))
    .filter((name) => !isLeftAlone(name))
    .map((name) => ({name, from: inFiles[name] ?? null, to: wanted[name] ?? null}))
    .filter(({from, to}) => from !== to)
  // A setting that is put back to what the server runs with needs no restart after all.
  const restartFor = [
    ...changes
      .filter(({name, to}) => live.get(name)?.needsRestart && to !== live.get(name)?.value)
      .map(({name}) => name),
    ...pendingRestart.filter(
      (name) => (only ?? [name]).includes(name) && !changes.some((change) => change.name === name),
    ),
  ]
  return {member, changes, restartFor}
}

/** For a stopped server, which may be stopped by one of these very settings, and cannot be asked what it has. */
export function blindDrift({record}: Observation, member: ObservedNode, names: readonly string[]): Drift {
  const wanted = {...record.baseline, ...traitsOf(record).configuration.settingsOf(member)}
  return {member, changes: names.map((name) => ({name, from: null, to: wanted[name] ?? null})), restartFor: []}
}
