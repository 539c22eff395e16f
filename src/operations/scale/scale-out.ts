import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {requireFitHosts, type Skips} from '../../cluster/os-checks/examine.js'
import {requireMutualReach} from '../../cluster/provision/new-record.js'
import {
  bootWarnings,
  createUsers,
  integrateAll,
  lookAt,
  type NewNode,
  provision,
  requireAccess,
} from '../../cluster/provision/provision.js'
import {buildOfPrimary} from '../../cluster/provision/software-copy.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {admissionWarning, changeMembers, synchronousFor, tellMembers} from '../../cluster/steps/members.js'
import {makeStandby} from '../../cluster/steps/new-standby.js'
import {standbysThenCascades} from '../../cluster/steps/servers.js'
import {type Member, nameOf} from '../../engine/member.js'
import {dataBytesOf} from '../../engine/node/data-directory.js'
import {passfileOf} from '../../engine/node/peers.js'
import {type Problem, refuseIfAny} from '../../errors.js'
import {replaceFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import type {Workspace} from '../../package/workspace.js'
import {allSettled} from '../../plan/all-settled.js'
import {inParallel, type Plan, type Step, step} from '../../plan/step.js'
import {setUpBackups} from '../../repository/setup.js'
import {Secret} from '../../secret.js'
import {refreshHa} from '../ha/install.js'
import {secureNewNodes} from '../security/new-nodes.js'
import {checkCpu, enlarge, type Wanted} from './new-nodes.js'

export interface ScaleOutOptions {
  mayCreateUser: boolean
  /** For the software, on its way from the primary. */
  workspace: Workspace
  timeoutMs: number
  skips?: Skips
  /** Leaves the engine's stock memory settings. */
  untuned?: boolean
  /** What the new hosts must be, as `uname -m` prints it. */
  cpu?: string
}

export async function planScaleOut(
  seen: Observation,
  wanted: readonly Wanted[],
  options: ScaleOutOptions,
): Promise<Plan> {
  requireSettled(seen)
  requirePrimary(seen)
  const {engine, registry} = seen
  const {timeoutMs} = options
  const {record, candidates} = await enlarge(seen, wanted, {untuned: options.untuned})
  if (candidates.length === 0) return {summary: 'Nothing to do: the cluster has these nodes.', steps: refreshHa(seen)}
  requireMutualReach(record)
  requireAccess(candidates, options.mayCreateUser)
  refuseIfAny(candidates.flatMap((candidate) => checkCpu(candidate, options.cpu)))
  const added = await Promise.all(candidates.map((candidate) => lookAt(engine, candidate)))
  const cluster = withNodes(withRecord(seen, record), added)
  const primary = requirePrimary(cluster)
  refuseIfAny(added.flatMap((node) => checkNotPromoted(node, primary)))
  const build = await buildOfPrimary(
    engine,
    primary,
    added.map(({site}) => site.host),
    options.workspace,
  )
  const warnings = await requireFitHosts(
    {
      engine,
      registry,
      nodes: added,
      build,
      mayCreateUser: options.mayCreateUser,
      dataBytes: await dataBytesOf(primary),
    },
    options.skips ?? {},
    'ptk checkos -f SPEC --detail, with the new nodes in SPEC',
  )

  return {
    summary: `Add ${added.map(nameOf).join(', ')} to cluster ${record.name}. No server is restarted.`,
    warnings: [...bootWarnings(added), ...synchronousWarning(cluster), ...admissionWarning(seen, primary), ...warnings],
    claims: added.map(({site}) => site),
    steps: [
      announce(cluster, added),
      createUsers(added, undefined),
      inParallel(added.map((node) => provision(engine, registry, node, build))),
      sharePassfile(primary, added),
      ...(await secureNewNodes(cluster, primary, added)),
      standbysThenCascades(added, (node) => makeStandby(cluster, node, {primary: primary.node, timeoutMs})),
      ...admit(cluster, primary, added, timeoutMs),
    ],
  }
}

/** A node that was thrown out, or removed with its data, still has the marker, but may have gone its own way since. */
function checkNotPromoted({node, instance}: ObservedNode, primary: ObservedNode): Problem[] {
  const isOwn = instance.role === 'primary' || instance.generation > primary.instance.generation
  if (instance.data !== 'whole' || !isOwn || primary.cluster.removed.every(({host}) => host !== node.host)) return []
  const message = `${node.dirs.data} on ${node.host} holds a former node of this cluster that has been a primary of its own.`
  return [{code: 'DIRECTORY_IN_USE', message, hint: 'Move it away, or choose another directory.'}]
}

export function withNodes(cluster: Observation, added: readonly ObservedNode[]): Observation {
  const isOld = ({node}: Member): boolean => !added.some((each) => each.node.id === node.id)
  return {...cluster, nodes: [...cluster.nodes.filter(isOld), ...added], unreachable: cluster.unreachable.filter(isOld)}
}

export function synchronousWarning({record}: Observation): string[] {
  const next = synchronousFor(record, record.nodes)
  return next > record.synchronous
    ? [`synchronous rises from ${record.synchronous} to ${next}, so commits will wait for a standby.`]
    : []
}

export function announce(cluster: Observation, added: readonly ObservedNode[]): Step {
  const present = cluster.nodes.filter((node) => !added.includes(node) && node.instance.data === 'whole')
  return step('Make the cluster expect the new nodes', async () => {
    await cluster.registry.save({nodes: cluster.record.nodes})
    await tellMembers(cluster, present)
  })
}

export function sharePassfile(primary: Member, added: readonly Member[]): Step {
  return step("Give the new nodes the replication account's password", async () => {
    const text = await primary.site.read(sh`cat ${passfileOf(primary.node)}`, {secretOutput: true})
    await allSettled(
      added.map(({site, node}) =>
        site.change(replaceFile(passfileOf(node), sh`cat`), {input: new Secret(`${text}\n`)}),
      ),
    )
  })
}

/** The last steps for nodes that stream: they count for commits only now. */
export function admit(
  cluster: Observation,
  primary: ObservedNode,
  added: readonly NewNode[],
  timeoutMs: number,
): Step[] {
  const {record, engine} = cluster
  const standbys = cluster.nodes.filter(
    (node) => node !== primary && (added.some((each) => each === node) || isNormal(cluster, node)),
  )
  const change = {
    primary,
    standbys,
    admit: added.map(({node}) => node.id),
    synchronous: synchronousFor(record, record.nodes),
    timeoutMs,
  }
  return [
    integrateAll(engine, added),
    ...setUpBackups(cluster),
    ...changeMembers(cluster, change),
    confirm(cluster, {primary, normal: added}),
    ...refreshHa(cluster),
  ]
}
