/** Sets HA up, changes its settings, or adjusts it to other nodes. All three are the same plan. */
import {isDeepStrictEqual} from 'node:util'
import {requireNormal, requirePrimary, requireSettled} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {replaceOldAgents} from '../../cluster/quorum/old-agents.js'
import {changeMembers, type MemberSteps} from '../../cluster/steps/members.js'
import {saveRecord} from '../../cluster/steps/record.js'
import type {NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {type Problem, refusal, refuseIfAny} from '../../errors.js'
import {type NoArgs, onlyIf, type Plan, planAgain, type Step, stepsOf} from '../../plan/step.js'
import type {HaPolicy} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {witnessOf} from '../etcd/members.js'
import {prepareWitness, removeWitness} from '../etcd/steps.plan.js'
import {type Circumstances, layOut} from './layout.js'
import {haOf} from './node-places.js'

export const HA_READY_TIMEOUT_MS = 90_000

export interface HaSetUp {
  policy: HaPolicy
  /** Set where only the nodes have changed. */
  isRefresh?: boolean
}

export interface HaFacts extends Omit<Circumstances, 'primary' | 'isStrict'> {
  /** Changes whenever the set-up must be done again. */
  fingerprint: string
  /** Whether every node has finished the set-up with that fingerprint. */
  isSetUp: boolean
  /** The rest is looked at only if there is something to do. */
  problems: Problem[]
  hosts: HaHosts
}

/** By the nodes' ids. */
export interface HaHosts {
  needRuntime: number[]
  haveRoot: number[]
  /** Where systemd runs the agent. The boot script runs the others. */
  haveUnit: number[]
}

export interface HaSetUpSteps {
  /** A refresh takes no file of the operator's. */
  'ship-agent': {members: NodeContext[]; needRuntime: number[]; isRefresh: boolean}
  'ship-etcd': {members: NodeContext[]; isRefresh: boolean}
  'open-ledger': {members: NodeContext[]; primary: NodeContext}
  'start-agents': {members: NodeContext[]; fingerprint: string; hosts: HaHosts}
  'await-agents': {members: NodeContext[]; fingerprint: string; primaryId: number}
}

export interface HaReplans {
  'plan-ha': {policy: HaPolicy}
  'fit-ha': NoArgs
}

const step = stepsOf<HaSetUpSteps & HaReplans & Pick<MemberSteps, 'settle-rules'>>()

const NO_HOSTS: HaHosts = {needRuntime: [], haveRoot: [], haveUnit: []}

export function planInstallHa(seen: Observation, facts: HaFacts, request: HaSetUp): Plan {
  const wanted = withHa(seen, facts, request)
  if (isHaInPlace(seen.record, wanted, facts.isSetUp))
    return {summary: `Nothing to do: HA runs in ${request.policy.mode} mode.`, steps: []}
  requireFitForHa(seen, request)
  refuseIfAny(facts.problems)
  return planSetUp(seen, wanted, facts, request)
}

/** For an operation that first changes the cluster, or makes it. `cluster` is as it should be by then. */
export function setUpHaLater(cluster: Observation, policy: HaPolicy): Step {
  const facts = {...unknownHaFacts(), witnessAddress: cluster.record.ha?.witness?.address ?? policy.etcd.witness}
  const forecast = planSetUp(cluster, withHa(cluster, facts, {policy}), facts, {policy})
  return planAgain(step('plan-ha', `Look again, and plan the set-up of HA in ${policy.mode} mode`, {policy}), forecast)
}

/** For an operation that changes the nodes. Which they will be is not known here, so no step names a host. */
export function fitHa({record}: Observation): Step {
  const [node] = record.nodes
  const steps = node
    ? agentSteps(record, {
        members: [],
        primary: {node, cluster: record},
        etcdHosts: 'its hosts',
        facts: unknownHaFacts(),
        isRefresh: true,
      })
    : []
  return planAgain(step('fit-ha', 'Look again, and adjust HA to the nodes', {}), {
    summary: 'Adjust HA to the nodes.',
    steps,
  })
}

export function unknownHaFacts(): HaFacts {
  const circumstances = {witnessAddress: null, gateways: {}, newGeneration: ''}
  return {...circumstances, fingerprint: '', isSetUp: false, problems: [], hosts: NO_HOSTS}
}

/** The record as it will be. */
export function withHa(
  seen: Observation,
  facts: Pick<HaFacts, 'witnessAddress' | 'gateways' | 'newGeneration'>,
  {policy, isRefresh}: HaSetUp,
): ClusterRecord {
  requireSettled(seen)
  const primary = requirePrimary(seen).node
  return {...seen.record, ...layOut(seen.record, policy, {...facts, primary, isStrict: !isRefresh})}
}

export function isHaInPlace(record: ClusterRecord, wanted: ClusterRecord, isSetUp: boolean): boolean {
  return isSetUp && hasConfirmers(record, wanted)
}

export function requireFitForHa(seen: Observation, {isRefresh}: HaSetUp): void {
  if (!isRefresh) requireNormal(seen)
  const lossy = traitsOf(seen.record).repair.lossySetting(seen.record)
  if (lossy)
    throw refusal('HA_NOT_POSSIBLE', `With ${lossy}, no failover can be proved to lose nothing.`, 'Turn it off.')
}

function hasConfirmers(record: ClusterRecord, {confirmers, synchronous}: ClusterRecord): boolean {
  return !!record.quorum && isDeepStrictEqual([record.confirmers, record.synchronous], [confirmers, synchronous])
}

function planSetUp(seen: Observation, wanted: ClusterRecord, facts: HaFacts, {isRefresh = false}: HaSetUp): Plan {
  const {record} = seen
  const ha = haOf(wanted)
  const primary = requirePrimary(seen)
  const members = withRecord(seen, wanted).nodes
  const etcdHosts = [...members, witnessOf(wanted)]
    .flatMap((host) => (host && ha.etcdMembers.some(({id}) => id === host.node.id) ? [host.node.host] : []))
    .join(', ')
  return {
    summary: `Enable automatic failover (${ha.mode} mode) for cluster ${record.name}.`,
    warnings: warningsFor(record, wanted),
    steps: [
      ...(hasConfirmers(record, wanted) ? [replaceOldAgents(seen)] : changeConfirmers(seen, primary, wanted)),
      ...(isDeepStrictEqual(record.ha?.witness ?? null, ha.witness) ? [] : removeWitness(record)),
      ...agentSteps(wanted, {members, primary, etcdHosts, facts, isRefresh}),
    ],
  }
}

interface Layout {
  members: NodeContext[]
  primary: NodeContext
  /** For the title. Empty where etcd's hosts are out of reach. */
  etcdHosts: string
  facts: HaFacts
  isRefresh: boolean
}

function agentSteps(wanted: ClusterRecord, {members, primary, etcdHosts, facts, isRefresh}: Layout): Step[] {
  const ha = haOf(wanted)
  const {fingerprint, hosts} = facts
  return [
    ...prepareWitness(wanted),
    step('ship-agent', 'Put the agent, its runtime and its certificates on the nodes', {
      members,
      needRuntime: hosts.needRuntime,
      isRefresh,
    }),
    onlyIf(ha.etcdMembers.length > 0 && etcdHosts, step('ship-etcd', `Put etcd on ${etcdHosts}`, {members, isRefresh})),
    saveRecord('Record the HA settings', {ha, synchronousIsDefault: false}),
    step('open-ledger', ha.mode === 'full' ? 'Enter the cluster in etcd' : 'See that no etcd is left', {
      members,
      primary,
    }),
    step('settle-rules', 'Settle who confirms commits', {member: primary, timeoutMs: HA_READY_TIMEOUT_MS}),
    step('start-agents', 'Start the agents', {members, fingerprint, hosts}),
    step('await-agents', 'Check that the agents hear one another', {members, fingerprint, primaryId: primary.node.id}),
  ]
}

function changeConfirmers(cluster: Observation, primary: ObservedNode, wanted: ClusterRecord): Step[] {
  const {confirmers, synchronous} = wanted
  const standbys = cluster.nodes.filter((node) => node !== primary && isNormal(cluster, node))
  return changeMembers(cluster, {primary, standbys, synchronous, changes: {confirmers}, timeoutMs: HA_READY_TIMEOUT_MS})
}

function warningsFor(record: ClusterRecord, wanted: ClusterRecord): string[] {
  const {mode, etcdMembers} = haOf(wanted)
  const whenLost =
    mode === 'lite'
      ? 'While that standby is down, commits wait until an operator acts'
      : 'When the last such standby is lost, commits wait until the agents have dropped it'
  return [
    ...(wanted.synchronous === record.synchronous
      ? []
      : [
          `synchronous goes from ${record.synchronous} to ${wanted.synchronous}: each commit now takes a round trip to a standby and a write to its disk. ${whenLost}.`,
        ]),
    ...(etcdMembers.length === 1
      ? ['etcd has one member, so there is no automatic failover while its host is down.']
      : []),
  ]
}
