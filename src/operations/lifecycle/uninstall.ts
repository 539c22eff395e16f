import {isRecord} from '../../cluster/copies.js'
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import {type Owner, ownerOf} from '../../cluster/ownership.js'
import type {Registry} from '../../cluster/registry.js'
import {type Outcome, sitesOf, withRegistry} from '../../cluster/run.js'
import {deleteFiles, releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {stopServers} from '../../cluster/steps/servers.js'
import type {Target} from '../../cluster/target.js'
import {byMachine} from '../../cluster/topology.js'
import {requireNoVendorCm} from '../../cluster/vendor-cm.js'
import {type Member, nameOf} from '../../engine/member.js'
import {tablespacesOn} from '../../engine/node/tablespaces.js'
import {asRefusal, refusal} from '../../errors.js'
import {type Invocation, operate} from '../../plan/operate.js'
import {inParallel, inSequence, onlyIf, type Plan, type Step, step} from '../../plan/step.js'
import {endBackupsOn, leaveBackupHost} from '../../repository/removal.js'
import {archiveLastWal} from '../../repository/setup.js'
import {isWithin} from '../../spec/paths.js'
import {forget, knownNames, recall} from '../../state/local-store.js'
import {requireRemovable} from './uninstall-checks.js'

export interface UninstallOptions {
  keepData: boolean
  deleteUser: boolean
  /** Leaves out hosts that cannot be reached. */
  force: boolean
  timeoutMs: number
  /** The steps that take away what other capabilities have added. */
  dismantle?: (cluster: Observation, nodes: readonly Member[]) => Step[]
}

export function uninstall(target: Target, invocation: Invocation, options: UninstallOptions): Promise<Outcome> {
  return withRegistry(target, invocation.ui, async (registry) => {
    const plan = await operate(invocation, {
      sites: () => sitesOf(registry),
      async plan() {
        const cluster = await observeForUninstall(registry)
        if (cluster) await requireRemovable(cluster, options.deleteUser)
        return cluster
          ? planUninstall(cluster, options)
          : {summary: `Nothing to do: no host has cluster ${target.name}.`, steps: []}
      },
    })
    return {name: target.name, plan, status: null}
  })
}

async function planUninstall(cluster: Observation, options: UninstallOptions): Promise<Plan> {
  const {record, registry} = cluster
  requireNoVendorCm(cluster)
  const answering = [...cluster.nodes, ...cluster.unreachable].filter(({node}) => !registry.silenceAt(node))
  // A throwout and --keep-data leave the markers behind, so this machine's memory alone is no reason to go by them.
  const isOnHosts = answering.some(({node}) => isRecord(registry.copyAt(node)) && !registry.holdsAnother(node))
  const marked = new Map(await Promise.all(answering.map(async (member) => [member, await ownerOf(member)] as const)))
  const doubtful = answering.filter(
    (member) => !isOnHosts && registry.copyAt(member.node) === null && marked.get(member) === 'this cluster',
  )
  const owners = new Map([...marked, ...doubtful.map((member) => [member, 'nobody'] as const)])
  const ownedBy = (owner: Owner): Member[] => answering.filter((member) => owners.get(member) === owner)
  // Such a site was never prepared or is nearly clean, and may lack the user that a probe needs.
  const bare = ownedBy('nobody')
  const lost = cluster.unreachable.filter((member) => (owners.get(member) ?? 'this cluster') === 'this cluster')
  const nodes = cluster.nodes.filter((member) => owners.get(member) === 'this cluster')
  if (lost[0] && !options.force) {
    const hint = `Bring the host back, or leave its files and server as they are with: ${commandFor(cluster, 'uninstall --force')}`
    throw refusal(lost[0].error.code, lost[0].error.message, hint)
  }
  const announce = step('Record that the cluster is being removed', () => registry.save({phase: 'uninstalling'}))
  return {
    summary:
      !isOnHosts && nodes.length + lost.length === 0
        ? `Forget cluster ${record.name}, which no host has a record of. Any data that it left there stays.`
        : options.keepData
          ? `Remove cluster ${record.name}, and keep its data directories.`
          : `Remove cluster ${record.name} and DELETE ALL ITS DATA.`,
    warnings: [
      ...lost.map((member) => `Node ${nameOf(member)} is left as it is: ${member.error.message}`),
      ...doubtful.map(
        (member) =>
          `No record on the hosts says that node ${nameOf(member)} is still a member, so its server and ${member.node.dirs.data} stay.`,
      ),
      ...ownedBy('another cluster').map(
        ({node}) => `${node.dirs.tool} on ${node.host} now belongs to another cluster, which is left as it is.`,
      ),
      ...nodes
        .filter(({instance}) => instance.data === 'foreign')
        .map((member) => `${member.node.dirs.data} of ${nameOf(member)} lacks this cluster's marker, so it stays.`),
      ...(options.keepData ? [] : (await Promise.all(nodes.map(tablespaceWarnings))).flat()),
    ],
    // A node may have lost its tool directory, and the lock with it.
    claims: nodes.map(({site}) => site),
    steps: [
      onlyIf(nodes.length > 0 && record.phase !== 'uninstalling', announce),
      ...(options.dismantle?.(cluster, nodes) ?? []),
      ...(record.phase === 'installed' ? archiveLastWal({...cluster, nodes}) : []),
      onlyIf(record.backup, inParallel(nodes.map(endBackupsOn))),
      ...leaveBackupHost(cluster),
      inParallel(
        byMachine(nodes).map((neighbours) =>
          inSequence(neighbours.map((member) => removeHostIntegration(member, false))),
        ),
      ),
      stopServers(cluster, nodes, options.keepData ? 'fast' : 'immediate', options.timeoutMs),
      inParallel(nodes.map((member) => deleteFiles(member, options.keepData))),
      inParallel(byMachine([...nodes, ...bare]).map((neighbours) => releaseHost(neighbours, options.deleteUser))),
      forgetHere(cluster),
    ],
  }
}

/** A tablespace has no marker, so nothing proves that its files are not another server's by now. */
async function tablespaceWarnings(member: ObservedNode): Promise<string[]> {
  if (member.instance.data !== 'whole') return []
  return [...(await tablespacesOn(member)).values()]
    .filter((path) => !isWithin(path, member.node.dirs.data))
    .map((path) => `The tablespace in ${path} on ${member.node.host} stays. Delete it if no other server uses it.`)
}

/** The cluster to remove: the one on the hosts, or else one that only this machine still remembers. */
async function observeForUninstall(registry: Registry): Promise<Observation | null> {
  const [found, {remembered}] = [await registry.read(), registry.target]
  const record = found && found.id === (remembered ?? found).id ? found : remembered
  if (record) {
    registry.adopt(record)
    return observeNodes(registry)
  }
  const silent = registry.target.seeds.map((seed) => registry.copyAt(seed)).find((copy) => copy instanceof Error)
  if (silent) throw asRefusal(silent)
  return null
}

/** By id: after a rename elsewhere, the record's name may be another cluster's here. */
function forgetHere({record, registry}: Observation): Step {
  return onlyIf(
    registry.target.remembered,
    step(`Forget cluster ${record.name} on this machine`, async () => {
      for (const name of await knownNames()) {
        if ((await recall(name).catch(() => null))?.record.id === record.id) await forget(name)
      }
    }),
  )
}
