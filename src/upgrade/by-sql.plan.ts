/** An upgrade that changes the catalog with scripts. It stays writable, and a rollback keeps those writes. */
import {asRunning, type Observation, type ObservedNode} from '../cluster/observation.js'
import {saveRecord} from '../cluster/steps/record.js'
import {bringUp} from '../cluster/steps/start.js'
import {nameOf, type NodeContext} from '../engine/member.js'
import type {ScriptKind} from '../engine/upgrading.js'
import {type Action, onlyIf, type Step, stepsOf} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import {allAtOnce} from './binaries.plan.js'
import {isOn, primaryOf, type Transition} from './state.js'

export interface SqlSteps {
  'set-upgrade-mode': {members: NodeContext[]; upgrade: Upgrade; isOn: boolean}
  'run-upgrade-scripts': {
    member: NodeContext
    standbys: NodeContext[]
    upgrade: Upgrade
    kinds: ScriptKind[]
    timeoutMs: number
  }
  'fit-settings-to-build': {member: NodeContext; upgrade: Upgrade; build: 'from' | 'to'}
}

const step = stepsOf<SqlSteps>()

/** Each kind is undone first, which clears what an earlier attempt left. */
const SCRIPTS: Record<ScriptKind, {kinds: ScriptKind[]; on: 'from' | 'to'}> = {
  upgrade: {kinds: ['rollback', 'upgrade'], on: 'from'},
  'upgrade-post': {kinds: ['rollback-post', 'upgrade-post'], on: 'to'},
  'rollback-post': {kinds: ['rollback-post'], on: 'to'},
  rollback: {kinds: ['rollback'], on: 'from'},
}

export function upgradeBySql(transition: Transition): Step[] {
  const {cluster, upgrade, timeoutMs} = transition
  const primary = primaryOf(cluster, upgrade)
  // No node leaves the old build before its scripts have run.
  const isUnprepared = cluster.nodes.every((node) => isOn(node, upgrade.from))
  return [
    onlyIf(
      isUnprepared,
      ...bringUp(cluster, primary.node.id, timeoutMs),
      setUpgradeMode(cluster, upgrade, true),
      runScripts(transition, primary, 'upgrade'),
    ),
    ...allAtOnce({...transition, cluster: isUnprepared ? allUp(cluster) : cluster}, (node) => [
      fit(node, upgrade, 'to'),
    ]),
    noteCatalog(upgrade, true),
    runScripts(transition, primary, 'upgrade-post'),
  ]
}

export function rollBackSql(transition: Transition): Step[] {
  const {cluster, upgrade, timeoutMs} = transition
  const primary = primaryOf(cluster, upgrade)
  // A new build that never started has changed nothing, and must not be needed now.
  const {catalogIsNew} = upgrade
  return [
    onlyIf(
      catalogIsNew,
      ...bringUp(cluster, primary.node.id, timeoutMs),
      runScripts(transition, primary, 'rollback-post'),
      noteCatalog(upgrade, false),
    ),
    ...allAtOnce({...transition, cluster: catalogIsNew ? allUp(cluster) : cluster}, (node) => [
      fit(node, upgrade, 'from'),
    ]),
    // The upgrade may have ended before it got this far, and the scripts need it.
    setUpgradeMode(cluster, upgrade, true),
    runScripts(transition, primary, 'rollback'),
    setUpgradeMode(cluster, upgrade, false),
  ]
}

export function setUpgradeMode({nodes}: Observation, upgrade: Upgrade, isOn: boolean): Action {
  return step('set-upgrade-mode', `Turn upgrade mode ${isOn ? 'on' : 'off'}`, {members: nodes, upgrade, isOn})
}

function runScripts({cluster, upgrade, timeoutMs}: Transition, member: ObservedNode, kind: ScriptKind): Step {
  const {kinds, on} = SCRIPTS[kind]
  const standbys = cluster.nodes.filter((node) => node !== member)
  const title = `Run the ${kind} scripts on ${upgrade[on].version}`
  return step('run-upgrade-scripts', title, {member, standbys, upgrade, kinds, timeoutMs})
}

function fit(member: NodeContext, upgrade: Upgrade, build: 'from' | 'to'): Step {
  const title = `Fit the settings of ${nameOf(member)} to ${upgrade[build].version}`
  return step('fit-settings-to-build', title, {member, upgrade, build})
}

function noteCatalog(upgrade: Upgrade, catalogIsNew: boolean): Step {
  const title = `Record that the catalog is ${catalogIsNew ? 'changing' : 'the old one'}`
  return saveRecord(title, {upgrade: {...upgrade, catalogIsNew}})
}

function allUp(cluster: Observation): Observation {
  return {...cluster, nodes: cluster.nodes.map(asRunning)}
}
