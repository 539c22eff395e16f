/** The part of `apply` that adds and removes nodes, and changes how many confirm each commit. */
import {requirePrimary} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {type Observation, withRecord} from '../../cluster/observation.js'
import {originsOf} from '../../cluster/provision/origins.js'
import {changeMembers} from '../../cluster/steps/members.js'
import {nameOf} from '../../engine/member.js'
import {type NoArgs, type Plan, planAgain, type Step, stepsOf} from '../../plan/step.js'
import {endpoint} from '../../spec/address.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {nodeAt, type Wanted} from '../scale/new-nodes.js'
import {afterScaleIn, planScaleIn, type ScaleInOptions, type ScaleInTurns} from '../scale/scale-in.plan.js'
import {afterScaleOut, planScaleOut, type ScaleOutFacts} from '../scale/scale-out.plan.js'
import {asSettled} from './forecast.plan.js'
import type {Goal} from './goal.plan.js'
import type {Part} from './part.js'

/** What comes before these may move the primary, so each is planned again when its turn comes. */
export interface NodeSteps {
  'plan-scale-out': NoArgs
  'plan-synchronous': {synchronous: number}
}

const step = stepsOf<NodeSteps & ScaleInTurns>()

/** Also those that have not finished joining. */
export function missingNodes(record: ClusterRecord, spec: ClusterSpec): Wanted[] {
  const wanted = spec.nodes.map((node, index): Wanted => {
    const upstream = spec.nodes.find(({id}) => id === node.upstreamId)
    return {
      ...node,
      upstream: upstream ? {host: upstream.host, port: upstream.port} : null,
      origins: originsOf((key) => spec.locate('db_servers', index, key)),
    }
  })
  return wanted.filter((node) => ['joining', 'counting', undefined].includes(nodeAt(record.nodes, node)?.membership))
}

export function nodeDifferences(goal: Goal): string[] {
  const {spec, cluster, extra} = goal
  return [
    ...missingNodes(cluster.record, spec).map(({host, port}) => `+ node ${endpoint(host, port)}`),
    ...extra.map((node) => `- node ${nameOf({node})}`),
    ...(isSynchronousOff(goal) ? [`~ synchronous: ${cluster.record.synchronous} -> ${spec.synchronous}`] : []),
  ]
}

/** A default follows the nodes by itself. */
function isSynchronousOff({spec, cluster: {record}, extra}: Goal): boolean {
  const nodesDiffer = extra.length > 0 || missingNodes(record, spec).length > 0
  return !(spec.synchronousIsDefault && nodesDiffer) && spec.synchronous !== record.synchronous
}

/** `before` is the cluster as the earlier steps leave it, and `after` as these do. */
export function nodesPart(
  before: Observation,
  goal: Goal,
  scaleOut: ScaleOutFacts,
  timeoutMs: number,
): Part & {after: Observation} {
  const {spec, pruned} = goal
  const steps: Step[] = []
  let cluster = before
  if (scaleOut) {
    const added = missingNodes(cluster.record, spec).map(({host, port}) => endpoint(host, port))
    const look = step('plan-scale-out', `Look again, and plan the addition of ${added.join(', ')}`, {})
    steps.push(planAgain(look, planScaleOut(cluster, scaleOut, {timeoutMs})))
    cluster = afterScaleOut(cluster, scaleOut)
  }
  for (const node of pruned) {
    const options: ScaleInOptions = {id: node.id, keep: 'nothing', deleteUser: false, timeoutMs}
    const look = step('plan-scale-in', `Look again, and plan the removal of ${nameOf({node})}`, {options})
    steps.push(planAgain(look, planScaleIn(cluster, options)))
    cluster = afterScaleIn(cluster, options)
  }
  if (isSynchronousOff(goal)) {
    const {synchronous} = spec
    const look = step('plan-synchronous', `Look again, and plan the change of synchronous to ${synchronous}`, {
      synchronous,
    })
    steps.push(planAgain(look, planSynchronous(cluster, synchronous, timeoutMs)))
    cluster = asSettled(withRecord(cluster, {...cluster.record, synchronous}))
  }
  return {differences: nodeDifferences(goal), steps, after: cluster}
}

export function planSynchronous(cluster: Observation, synchronous: number, timeoutMs: number): Plan {
  const primary = requirePrimary(cluster)
  const standbys = cluster.nodes.filter((node) => node !== primary && isNormal(cluster, node))
  return {summary: '', steps: changeMembers(cluster, {primary, standbys, synchronous, timeoutMs})}
}
