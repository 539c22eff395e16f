/** How a node's files differ from what its record asks for. */
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import type {SettingsSeen} from '../../engine/configuring.js'
import {nameOf} from '../../engine/member.js'
import {type Step, step} from '../../plan/step.js'

export interface Change {
  name: string
  /** Null where nothing sets it. */
  from: string | null
  to: string | null
}

export interface Drift {
  member: ObservedNode
  changes: Change[]
  /** The settings that take effect only at a restart, changed now or earlier. */
  restartFor: string[]
}

/** `only` narrows it to some names. */
export async function driftOf(cluster: Observation, member: ObservedNode, only?: readonly string[]): Promise<Drift> {
  return driftIn(cluster, member, await cluster.engine.configuration.readSettings(member), only)
}

export function driftIn(
  {engine, record}: Observation,
  member: ObservedNode,
  {inFiles, live, pendingRestart}: SettingsSeen,
  only?: readonly string[],
): Drift {
  // An upgrade may have done away with a setting that the database was made with.
  const baseline = Object.entries(record.baseline).filter(([name]) => live.has(name) || name in inFiles)
  const wanted = {...Object.fromEntries(baseline), ...engine.configuration.settingsOf(member)}
  // An adopted server keeps its own places, such as that of its socket, and no spec may name those.
  const isLeftAlone = (name: string): boolean =>
    member.node.adopted && !(name in wanted) && engine.configuration.isManaged(name)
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

/** What `writeSettings` must take out of the other files, and put back there. */
function resetOf({engine}: Observation, {member, changes}: Drift): Record<string, string | null> {
  const own = engine.configuration.settingsOf(member)
  return Object.fromEntries(changes.map(({name, to}) => [name, name in own ? null : to]))
}

/** For a stopped server, which may be stopped by one of these very settings, and cannot be asked what it has. */
export function blindDrift({engine, record}: Observation, member: ObservedNode, names: readonly string[]): Drift {
  const wanted = {...record.baseline, ...engine.configuration.settingsOf(member)}
  return {member, changes: names.map((name) => ({name, from: null, to: wanted[name] ?? null})), restartFor: []}
}

export function writeDrift(cluster: Observation, drift: Drift): Promise<void> {
  return cluster.engine.configuration.writeSettings(drift.member, resetOf(cluster, drift))
}

export function writeAndReload(cluster: Observation, drift: Drift): Step {
  return step(`Write and reload the settings of ${nameOf(drift.member)}`, () => writeDrift(cluster, drift))
}
