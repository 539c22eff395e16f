/** Takes running servers into a cluster that ptk knows. */
import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import {type Observation, withRecord} from '../../cluster/observation.js'
import {type NewNode, requireAccess} from '../../cluster/provision/provision.js'
import {survey} from '../../cluster/provision/survey.js'
import {change, type Outcome} from '../../cluster/run.js'
import {tellMembers} from '../../cluster/steps/members.js'
import {attach, standbysThenCascades} from '../../cluster/steps/servers.js'
import type {Target} from '../../cluster/target.js'
import {nameOf} from '../../engine/member.js'
import {refusal, refuseIfAny} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Invocation} from '../../plan/operate.js'
import {type Plan, step} from '../../plan/step.js'
import type {ScaleOutSpec} from '../../spec/types.js'
import {enlarge, type Wanted, wantedIn} from '../scale/new-nodes.js'
import {admit, announce, sharePassfile, synchronousWarning, withNodes} from '../scale/scale-out.js'
import {secureNewNodes} from '../security/new-nodes.js'
import {checkAdoptable, lookAtFound, needsRestart, provisionFound, reconnect, restartWarnings} from './adoption.js'
import {discover} from './discover.js'
import {fillEmpty} from './empty-cluster.js'

export function takeover(
  target: Target,
  file: ScaleOutSpec,
  invocation: Invocation,
  timeoutMs: number,
): Promise<Outcome> {
  const isEmpty = target.seeds.length === 0 || target.remembered?.phase === 'adopting'
  if (isEmpty) return fillEmpty(target, file, invocation, timeoutMs)
  return change(target, invocation, (cluster) => planTakeover(cluster, wantedIn(file, cluster), timeoutMs))
}

async function planTakeover(seen: Observation, wanted: readonly Wanted[], timeoutMs: number): Promise<Plan> {
  requireSettled(seen)
  const {engine, registry} = seen
  await registry.include(wanted)
  const numbered = wanted.map((node, index) => ({...node, id: index}))
  const first = await survey(registry, numbered, seen.record.user)
  const found = await Promise.all(numbered.map((node) => discover(registry, node, first)))
  const {record, candidates} = await enlarge(
    seen,
    wanted.map((node, index) => ({...node, dirs: found[index]?.dirs ?? node.dirs})),
    {movedBy: 'takeover'},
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
