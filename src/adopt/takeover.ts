/** Takes running servers into a cluster that ptk knows, or lets one go. */
import {requirePrimary, requireSettled} from '../cluster/guards.js'
import {type NewNode, requireAccess} from '../cluster/install/provision.js'
import {survey} from '../cluster/install/survey.js'
import {type ObservedCluster, withRecord} from '../cluster/observe.js'
import {releaseHost} from '../cluster/steps/host-setup.js'
import {disintegrate} from '../cluster/steps/integration.js'
import {tellMembers} from '../cluster/steps/members.js'
import {attach, standbysThenCascades} from '../cluster/steps/servers.js'
import {type NodeChoice, nodesMatching} from '../cluster/topology.js'
import {nameOf} from '../engine/member.js'
import {refusal, refuseIfAny} from '../errors.js'
import {allSettled} from '../plan/runner.js'
import {onlyIf, type Plan, step} from '../plan/step.js'
import {enlarge, type Wanted} from '../scale/new-nodes.js'
import {planScaleIn} from '../scale/scale-in.js'
import {admit, announce, sharePassfile, synchronousWarning, withNodes} from '../scale/scale-out.js'
import {secureNewNodes} from '../security/new-nodes.js'
import {checkAdoptable, lookAtFound, needsRestart, provisionFound, reconnect, restartWarnings} from './adoption.js'
import {discover} from './discover.js'

export async function planTakeover(seen: ObservedCluster, wanted: readonly Wanted[], timeoutMs: number): Promise<Plan> {
  requireSettled(seen)
  const {engine, registry} = seen
  await registry.include(wanted)
  const numbered = wanted.map((node, index) => ({...node, id: index}))
  const first = await survey(registry, numbered, seen.record.user)
  const found = await Promise.all(numbered.map((node) => discover(registry, node, first)))
  const {record, candidates} = await enlarge(
    seen,
    wanted.map((node, index) => ({...node, dirs: found[index]?.dirs ?? node.dirs})),
  )
  if (candidates.length === 0) return {summary: 'Nothing to do: the cluster has these nodes.', steps: []}
  const binDirOf = ({node}: Pick<NewNode, 'node'>): string =>
    found[wanted.findIndex(({host, port}) => host === node.host && port === node.port)]?.binDir ?? ''
  requireAccess(candidates, false)
  const added = await Promise.all(candidates.map((candidate) => lookAtFound(engine, candidate, binDirOf(candidate))))
  const cluster = withNodes(withRecord(seen, record), added)
  const primary = requirePrimary(withRecord(seen, record))
  refuseIfAny(added.flatMap((member) => checkAdoptable(registry, member, primary)))
  const other = added.find(({instance}) => instance.version !== primary.instance.version)
  if (other)
    throw refusal(
      'BUILDS_DIFFER',
      `Node ${nameOf(other)} runs ${other.instance.version}, and the cluster ${primary.instance.version}.`,
    )
  const leader = cluster.nodes.find(({node}) => node.id === primary.node.id) ?? primary
  return {
    summary: `Take ${added.map(nameOf).join(', ')} into cluster ${record.name}.`,
    warnings: [...restartWarnings(cluster, added), ...synchronousWarning(cluster)],
    claims: added.map(({site}) => site),
    steps: [
      announce(cluster, added),
      provisionFound(engine, registry, added, record.software, binDirOf),
      sharePassfile(leader, added),
      ...(await secureNewNodes(cluster, leader, added)),
      step("Give them the cluster's settings", async () => {
        await allSettled(added.map((member) => engine.configuration.writeSettings(member)))
        await tellMembers(cluster, added)
      }),
      standbysThenCascades(added, (member) =>
        needsRestart(cluster, member)
          ? reconnect(cluster, member, leader, timeoutMs)
          : attach(cluster, member, leader.node, {timeoutMs}),
      ),
      ...admit(cluster, leader, added, timeoutMs),
    ],
  }
}

/** The node's server, data and software stay as they are. Only the last node may be the primary. */
export function planThrowout(cluster: ObservedCluster, choice: NodeChoice & {timeoutMs: number}): Plan {
  const {record, registry, nodes} = cluster
  const [last] = nodes
  if (record.nodes.length > 1 || !last || nodesMatching(record.nodes, choice).length === 0)
    return planScaleIn(cluster, {...choice, keep: 'all', deleteUser: false})
  requireSettled(cluster)
  return {
    summary: `Let go of ${nameOf(last)}, which leaves cluster ${record.name} empty.`,
    steps: [
      onlyIf(!record.temporary, disintegrate(last, true)),
      releaseHost([last], false),
      step('Record that the cluster is empty', () => registry.save({nodes: []})),
    ],
  }
}
