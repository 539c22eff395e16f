import {requireNoVendorCm} from '../../cluster/guards.js'
import {commandFor, isBare, type Observation, siteOf} from '../../cluster/observation.js'
import type {Owner} from '../../cluster/ownership.js'
import {deleteFiles, releaseHost} from '../../cluster/steps/host-setup.js'
import {removeHostIntegration} from '../../cluster/steps/integration.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {stopServers} from '../../cluster/steps/servers.js'
import {removeServices} from '../../cluster/steps/services.js'
import {byMachine} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {inParallel, inSequence, onlyIf, type Plan, stepsOf} from '../../plan/step.js'
import {isWithin} from '../../spec/paths.js'
import type {NodeRecord} from '../../state/record.js'

export interface UninstallOptions {
  keepData?: boolean
  deleteUser?: boolean
  /** Leaves out hosts that cannot be reached. */
  force?: boolean
  timeoutMs: number
}

export interface UninstallFacts {
  /** Whose the directories are, for each node whose host answers. */
  owners: Record<number, Owner>
  /** The locations of the tablespaces, by node. */
  tablespaces: Record<number, string[]>
  /** Whether this machine has any cluster of that name. */
  isKnownHere: boolean
}

export interface UninstallSteps {
  'forget-cluster': {id: string}
}

const step = stepsOf<UninstallSteps>()

export function planUninstall(cluster: Observation, facts: UninstallFacts, options: UninstallOptions): Plan {
  const {record} = cluster
  const {keepData = false, deleteUser = false, force, timeoutMs} = options
  requireNoVendorCm(cluster)
  const answering = [...cluster.nodes, ...cluster.unreachable].filter(({node}) => node.id in facts.owners)
  // A throwout and --keep-data leave the markers behind, so this machine's memory alone is no reason to go by them.
  const isOnHosts = answering.some(({node}) => siteOf(cluster, node).copy?.id === record.id)
  const doubtful = answering.filter(
    ({node}) => !isOnHosts && isBare(cluster, node) && facts.owners[node.id] === 'this cluster',
  )
  const ownerOf = (member: NodeContext): Owner | undefined =>
    doubtful.some((each) => each === member) ? 'nobody' : facts.owners[member.node.id]
  const ownedBy = (owner: Owner): NodeContext[] => answering.filter((member) => ownerOf(member) === owner)
  // Such a site was never prepared or is nearly clean, and may lack the user that a probe needs.
  const bare = ownedBy('nobody')
  const lost = cluster.unreachable.filter((member) => (ownerOf(member) ?? 'this cluster') === 'this cluster')
  const nodes = cluster.nodes.filter((member) => ownerOf(member) === 'this cluster')
  if (lost[0] && !force) {
    const hint = `Bring the host back, or leave its files and server as they are with: ${commandFor(cluster, 'uninstall --force')}`
    throw refusal(lost[0].error.code, lost[0].error.message, hint)
  }
  return {
    summary:
      !isOnHosts && nodes.length + lost.length === 0
        ? `Forget cluster ${record.name}, which no host has a record of. Any data that it left there stays.`
        : keepData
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
      ...(keepData ? [] : nodes.flatMap(({node}) => tablespaceWarnings(node, facts.tablespaces[node.id] ?? []))),
    ],
    // A node may have lost its tool directory, and the lock with it.
    claims: nodes.map(({node}) => node),
    steps: [
      onlyIf(
        nodes.length > 0 && record.phase !== 'uninstalling',
        saveRecord('Record that the cluster is being removed', {phase: 'uninstalling'}),
      ),
      ...removeServices(cluster, nodes, {keepsServers: false, leaves: 'nothing'}),
      inParallel(
        byMachine(nodes).map((neighbours) =>
          inSequence(neighbours.map((member) => removeHostIntegration(member, false))),
        ),
      ),
      stopServers(nodes, keepData ? 'fast' : 'immediate', timeoutMs),
      inParallel(nodes.map((member) => deleteFiles(member, keepData))),
      inParallel(byMachine([...nodes, ...bare]).map((neighbours) => releaseHost(neighbours, deleteUser))),
      onlyIf(
        facts.isKnownHere,
        step('forget-cluster', `Forget cluster ${record.name} on this machine`, {id: record.id}),
      ),
    ],
  }
}

/** A tablespace has no marker, so nothing proves that its files are not another server's by now. */
function tablespaceWarnings({host, dirs}: NodeRecord, locations: readonly string[]): string[] {
  return locations
    .filter((path) => !isWithin(path, dirs.data))
    .map((path) => `The tablespace in ${path} on ${host} stays. Delete it if no other server uses it.`)
}
