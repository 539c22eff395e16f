/** The part of `apply` that adds and removes nodes, and changes how many confirm each commit. */
import {requirePrimary} from '../cluster/guards.js'
import {isNormal} from '../cluster/health.js'
import {observe, type ObservedCluster} from '../cluster/observe.js'
import {changeMembers} from '../cluster/steps/members.js'
import {nameOf} from '../engine/member.js'
import {deferred} from '../plan/runner.js'
import {onlyIf, type Plan, type Step} from '../plan/step.js'
import {nodeAt, type Wanted} from '../scale/new-nodes.js'
import {planScaleIn} from '../scale/scale-in.js'
import {planScaleOut, type ScaleOutOptions} from '../scale/scale-out.js'
import {endpoint} from '../spec/address.js'
import type {ClusterSpec} from '../spec/types.js'
import type {NodeRecord} from '../state/record.js'
import type {Part} from './part.js'

export interface NodeOptions extends ScaleOutOptions {
  prune: boolean
}

/** The settings may move the primary, so each of these is planned again when its turn comes. */
export async function nodesPart(
  cluster: ObservedCluster,
  spec: ClusterSpec,
  extra: NodeRecord[],
  options: NodeOptions,
): Promise<Part & Required<Pick<Plan, 'claims' | 'warnings'>>> {
  const {record, registry} = cluster
  const {timeoutMs} = options
  const wanted = spec.nodes.map((node, index): Wanted => {
    const upstream = spec.nodes.find(({id}) => id === node.upstreamId)
    return {
      ...node,
      upstream: upstream ? {host: upstream.host, port: upstream.port} : null,
      locate: (key) => spec.locate('db_servers', index, key),
    }
  })
  const missing = wanted.filter((node) =>
    ['joining', 'counting', undefined].includes(nodeAt(record.nodes, node)?.membership),
  )
  const pruned = options.prune ? extra : []
  const removal = (seen: ObservedCluster, {id}: NodeRecord): Plan =>
    planScaleIn(seen, {id, keep: 'nothing', deleteUser: false, timeoutMs})
  const previews = [
    ...(missing.length > 0 ? [await planScaleOut(cluster, missing, options)] : []),
    ...pruned.map((node) => removal(cluster, node)),
  ]
  const later = (title: string, plan: (seen: ObservedCluster) => Promise<Plan> | Plan): Step =>
    deferred(title, async () => (await plan(await observe(registry))).steps)
  const isSynchronousOff =
    !spec.synchronousIsDefault || (extra.length === 0 && missing.length === 0)
      ? spec.synchronous !== record.synchronous
      : false
  return {
    differences: [
      ...missing.map(({host, port}) => `+ node ${endpoint(host, port)}`),
      ...extra.map((node) => `- node ${nameOf({node})}`),
      ...(isSynchronousOff ? [`~ synchronous: ${record.synchronous} -> ${spec.synchronous}`] : []),
    ],
    claims: previews.flatMap((plan) => plan.claims ?? []),
    warnings: previews.flatMap((plan) => plan.warnings ?? []),
    steps: [
      onlyIf(
        missing.length > 0,
        later(`Add ${missing.map(({host, port}) => endpoint(host, port)).join(', ')}`, (seen) =>
          planScaleOut(seen, missing, options),
        ),
      ),
      ...pruned.map((node) => later(`Remove ${nameOf({node})}, and delete its data`, (seen) => removal(seen, node))),
      onlyIf(
        isSynchronousOff,
        later(`Have ${spec.synchronous} of the standbys confirm each commit`, (seen) =>
          planSynchronous(seen, spec.synchronous, timeoutMs),
        ),
      ),
    ],
  }
}

function planSynchronous(cluster: ObservedCluster, synchronous: number, timeoutMs: number): Plan {
  const primary = requirePrimary(cluster)
  const standbys = cluster.nodes.filter((node) => node !== primary && isNormal(cluster, node))
  return {summary: '', steps: changeMembers(cluster, {primary, standbys, synchronous, timeoutMs})}
}
