/** Changes how the nodes log in to one another. Any mix of the old way and the new one works, so a run can end anywhere. */
import {driftIn} from '../../cluster/drift.js'
import {
  noPrimary,
  requireAllHosts,
  requireAnswering,
  requireNormal,
  requirePrimary,
  requireSettled,
} from '../../cluster/guards.js'
import {nodeWithId, type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {rollingRestart} from '../../cluster/steps/rolling.js'
import {attach} from '../../cluster/steps/servers.js'
import {isCascade, upstreamOf} from '../../cluster/topology.js'
import type {SettingsSeen} from '../../engine/configuring.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {normalRule} from '../../engine/node/hba-rules.js'
import {traitsOf} from '../../engine/traits.js'
import {PtkError} from '../../errors.js'
import {inParallel, type Plan, planAgain, type Step, stepsOf} from '../../plan/step.js'
import type {ClusterRecord} from '../../state/record.js'
import {type Restarted, restartForSettings} from '../settings/restart.plan.js'
import {writeAndReload} from '../settings/settings.plan.js'

export interface NodeLogins {
  settings: SettingsSeen
  /** The hba lines with which it admits the other nodes. */
  memberRules: string[]
  /** The Kerberos variables that its server runs with, each as `NAME=VALUE`. */
  variables: string[]
}

/** By id, for each node that is not fenced. */
export type LoginFacts = Record<number, NodeLogins>

export type LoginChanges = Pick<Partial<ClusterRecord>, 'tls' | 'kerberos'>

export interface LoginSteps {
  'write-login-rules': {members: NodeContext[]; changes: LoginChanges}
  'await-login': {member: NodeContext; upstream: NodeContext; timeoutMs: number}
}

export interface LoginReplans {
  'plan-logins': {changes: LoginChanges; title: string; timeoutMs: number}
}

const step = stepsOf<LoginSteps & LoginReplans>()

/** The standbys need not stream, since an expired certificate or a broken KDC may be why they do not. */
export function requireWhole(cluster: Observation): void {
  requireSettled(cluster)
  // A node that missed the change could no longer follow.
  requireAllHosts(cluster)
  requirePrimary(cluster)
  requireAnswering(cluster, unfenced(cluster))
}

export function isWhole(cluster: Observation): boolean {
  try {
    requireWhole(cluster)
    return true
  } catch (error) {
    if (error instanceof PtkError) return false
    throw error
  }
}

/** A fenced node gets its settings from `build`. */
export function unfenced({nodes}: Observation): ObservedNode[] {
  return nodes.filter(({node}) => node.membership !== 'fenced')
}

/** Puts these settings in force as the cluster's record has them, and the server's Kerberos variables too. */
export function putInForce(
  cluster: Observation,
  facts: LoginFacts,
  names: readonly string[],
  timeoutMs: number,
): Restarted {
  const drifts = unfenced(cluster).map((member) => {
    const {settings, variables} = loginsOf(facts, member)
    const drift = driftIn(cluster, member, settings, names)
    return {...drift, restartFor: [...drift.restartFor, ...lackingVariables(member, variables)]}
  })
  const reloads = drifts.filter(({changes, restartFor}) => changes.length > 0 && restartFor.length === 0)
  const restarts = drifts.filter(({restartFor}) => restartFor.length > 0)
  if (restarts.length > 0) requireNormal(cluster)
  const {steps, primary} = restartForSettings(cluster, requirePrimary(cluster), restarts, timeoutMs)
  return {steps: [inParallel(reloads.map(writeAndReload)), ...steps], primary}
}

function lackingVariables(member: ObservedNode, found: readonly string[]): string[] {
  if (!member.cluster.kerberos) return []
  return Object.entries(traitsOf(member.cluster).programs.environment(member, member.node.dirs.app))
    .filter(([name, value]) => name.includes('KRB') && !found.includes(`${name}=${value}`))
    .map(([name]) => name)
}

/** No step if the record and every node already have `changes`. `primary` is the one that the earlier steps leave. */
export function changeLogins(
  seen: Observation,
  facts: LoginFacts,
  changes: LoginChanges,
  title: string,
  timeoutMs: number,
  primary: ObservedNode = requirePrimary(seen),
): Step[] {
  const cluster = withRecord(seen, {...seen.record, ...changes})
  if (isRecorded(seen.record, changes) && unfenced(cluster).every((member) => hasItsRules(facts, member))) return []
  const change = {changes, title, timeoutMs}
  const plan = planLogins(cluster, primary.node.id, change)
  if (primary.node.id === requirePrimary(seen).node.id) return plan.steps
  // A switchover changes the record that the standbys are started from.
  return [planAgain(step('plan-logins', 'Look again, and plan the change of logins', change), plan)]
}

/** `cluster` has the changes in its record. */
export function planLogins(cluster: Observation, primaryId: number, change: LoginReplans['plan-logins']): Plan {
  const {changes, title, timeoutMs} = change
  const primary = nodeWithId(cluster, primaryId)
  if (!primary) throw noPrimary(cluster)
  return {
    summary: `${title}.`,
    steps: [
      step('write-login-rules', title, {members: cluster.nodes, changes}),
      ...logInAgain(cluster, primary, timeoutMs),
      saveRecord('Record how the nodes log in', {...changes, loginsAreChanging: false}),
    ],
  }
}

/** One standby at a time, and a cascade after the standby that it follows. */
function logInAgain(cluster: Observation, primary: ObservedNode, timeoutMs: number): Step[] {
  const {record} = cluster
  const turns = unfenced(cluster)
    .filter((member) => member !== primary)
    .sort((a, b) => Number(isCascade(a)) - Number(isCascade(b)))
    .map((member) => {
      const upstream = {node: upstreamOf(record, member.node, primary.node), cluster: record}
      const title = `Check that ${nameOf(member)} has logged in again`
      return {member, isBack: step('await-login', title, {member, upstream, timeoutMs})}
    })
  if (traitsOf(record).security.logsInAtStart) return rollingRestart(cluster, {primary, turns, timeoutMs})
  return turns.flatMap(({member, isBack}) => [
    attach(cluster, member, primary.node, {timeoutMs, mustStream: false}),
    isBack,
  ])
}

function isRecorded(record: ClusterRecord, changes: LoginChanges): boolean {
  const isAsWanted = (key: keyof LoginChanges): boolean =>
    !(key in changes) || changes[key]?.isRequired === record[key]?.isRequired
  return isAsWanted('tls') && isAsWanted('kerberos') && !record.loginsAreChanging
}

function hasItsRules(facts: LoginFacts, member: ObservedNode): boolean {
  const wanted = traitsOf(member.cluster).configuration.memberRules(member).map(normalRule)
  return loginsOf(facts, member).memberRules.join('\n') === wanted.join('\n')
}

function loginsOf(facts: LoginFacts, {node}: NodeContext): NodeLogins {
  const found = facts[node.id]
  if (!found) throw new Error(`the logins of node ${node.id} were not observed`)
  return found
}
