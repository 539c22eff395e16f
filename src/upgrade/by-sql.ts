/** An upgrade that changes the catalog with scripts. It stays writable, and a rollback keeps those writes. */
import {asRunning, type Observation, type ObservedNode} from '../cluster/observation.js'
import {bringUp} from '../cluster/steps/start.js'
import {nameOf} from '../engine/member.js'
import type {ScriptKind, SqlConversion} from '../engine/upgrading.js'
import {allSettled} from '../plan/all-settled.js'
import {onlyIf, type Step, step} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {allAtOnce, type Move} from './binaries.js'
import {isOn, primaryOf} from './state.js'

export function upgradeBySql(move: Move, conversion: SqlConversion): Step[] {
  const {cluster, upgrade, timeoutMs} = move
  const primary = primaryOf(cluster, upgrade)
  // No node leaves the old build before its scripts have run.
  const isUnprepared = cluster.nodes.every((node) => isOn(node, upgrade.from))
  // Each kind is undone first, which clears what an earlier attempt left.
  const scripts = (undo: ScriptKind, kind: ScriptKind, build: string): Step =>
    step(`Run the ${kind} scripts on ${build}`, async () => {
      await conversion.runScripts(primary, upgrade, undo)
      await conversion.runScripts(primary, upgrade, kind)
      await awaitReplay(move, primary)
    })
  return [
    onlyIf(
      isUnprepared,
      ...bringUp(cluster, primary.node.id, timeoutMs),
      setMode(cluster, upgrade, conversion, true),
      scripts('rollback', 'upgrade', upgrade.from.version),
    ),
    ...allAtOnce({...move, cluster: isUnprepared ? allUp(cluster) : cluster}, (node) => [
      fit(node, upgrade, conversion, 'to'),
    ]),
    noteCatalog(cluster, upgrade, true),
    scripts('rollback-post', 'upgrade-post', upgrade.to.version),
  ]
}

export function rollBackSql(move: Move, conversion: SqlConversion): Step[] {
  const {cluster, upgrade, timeoutMs} = move
  const primary = primaryOf(cluster, upgrade)
  const undo = (kind: ScriptKind, build: string): Step =>
    step(`Run the ${kind} scripts on ${build}`, async () => {
      await conversion.runScripts(primary, upgrade, kind)
      await awaitReplay(move, primary)
    })
  // A new build that never started has changed nothing, and must not be needed now.
  const {catalogIsNew} = upgrade
  return [
    onlyIf(
      catalogIsNew,
      ...bringUp(cluster, primary.node.id, timeoutMs),
      undo('rollback-post', upgrade.to.version),
      noteCatalog(cluster, upgrade, false),
    ),
    ...allAtOnce({...move, cluster: catalogIsNew ? allUp(cluster) : cluster}, (node) => [
      fit(node, upgrade, conversion, 'from'),
    ]),
    // The upgrade may have ended before it got this far, and the scripts need it.
    setMode(cluster, upgrade, conversion, true),
    undo('rollback', upgrade.from.version),
    setMode(cluster, upgrade, conversion, false),
  ]
}

export function setMode({nodes}: Observation, upgrade: Upgrade, conversion: SqlConversion, isOn: boolean): Step {
  return step(`Turn upgrade mode ${isOn ? 'on' : 'off'}`, () =>
    allSettled(nodes.map((node) => conversion.setUpgradeMode(node, upgrade, isOn))),
  )
}

function fit(node: ObservedNode, upgrade: Upgrade, conversion: SqlConversion, build: 'from' | 'to'): Step {
  return step(`Fit the settings of ${nameOf(node)} to ${upgrade[build].version}`, () =>
    conversion.fitFiles(node, upgrade, build),
  )
}

function noteCatalog({registry}: Observation, upgrade: Upgrade, catalogIsNew: boolean): Step {
  return step(`Record that the catalog is ${catalogIsNew ? 'changing' : 'the old one'}`, () =>
    registry.save({upgrade: {...upgrade, catalogIsNew}}),
  )
}

/** A standby must replay a change of the catalog with the build that made it. */
async function awaitReplay({cluster, timeoutMs}: Move, primary: ObservedNode): Promise<void> {
  const standbys = cluster.nodes.filter((node) => node !== primary)
  await allSettled(standbys.map((standby) => cluster.engine.replication.awaitCaughtUp(primary, standby, timeoutMs)))
}

function allUp(cluster: Observation): Observation {
  return {...cluster, nodes: cluster.nodes.map(asRunning)}
}
