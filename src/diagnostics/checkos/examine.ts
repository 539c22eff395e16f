/** Every check of the hosts of new nodes. `checkos` prints what it finds, and install and scale-out act on it. */
import {isBare, type Observation} from '../../cluster/observation.js'
import {checkAccount} from '../../cluster/os-checks/account.js'
import {filed, type Finding, type HostFinding} from '../../cluster/os-checks/finding.js'
import {checkKernel} from '../../cluster/os-checks/kernel.js'
import {checkLikeness} from '../../cluster/os-checks/likeness.js'
import type {Machine} from '../../cluster/os-checks/machine.js'
import {checkNetwork} from '../../cluster/os-checks/network.js'
import {checkStorage} from '../../cluster/os-checks/storage.js'
import type {SizedBuild} from '../../cluster/provision/build-source.js'
import {
  checkBuild,
  checkDirectories,
  checkLogin,
  checkPortOverlap,
  checkSpace,
  checkTools,
  checkUnclaimed,
} from '../../cluster/provision/host-checks.js'
import {checkPortsFree, checkUserCanReach} from '../../cluster/provision/host-probes.js'
import {hasSoftware, type NewNode} from '../../cluster/provision/provision.js'
import type {Registry} from '../../cluster/registry.js'
import {byMachine} from '../../cluster/topology.js'
import {chosenSettings, versionsDirOf} from '../../engine/member.js'
import {type Traits, traitsOf} from '../../engine/traits.js'
import {checkBackupHosts} from '../../repository/setup.js'

export interface Examination {
  cluster: Observation
  nodes: readonly NewNode[]
  build: SizedBuild
  /** What each new data directory will take. */
  dataBytes: number
  mayCreateUser: boolean
}

type Neighbours = [NewNode, ...NewNode[]]

export async function examineHosts(registry: Registry, examination: Examination): Promise<Finding[]> {
  const {cluster, nodes} = examination
  const engine = traitsOf(cluster.record)
  const [perNode, backups] = await Promise.all([
    Promise.all(nodes.map(async (node) => on(node.node.host, await examineNode(registry, examination, node)))),
    examineBackupHosts(registry, examination),
  ])
  const machines = byMachine(nodes).flatMap((neighbours) => describe(engine, neighbours))
  const findings = [
    ...perNode.flat(),
    ...byMachine(nodes).flatMap((neighbours) => on(neighbours[0].node.host, examineSharing(examination, neighbours))),
    ...backups,
    ...machines.flatMap((machine) =>
      [checkKernel, checkStorage, checkAccount, checkNetwork].flatMap((check) => on(machine.host, check(machine))),
    ),
    ...checkLikeness(machines),
  ]
  return [...new Map(findings.map((finding) => [finding.message, finding])).values()]
}

function on(host: string, findings: HostFinding[]): Finding[] {
  return findings.map((finding) => ({...finding, host}))
}

async function examineNode(
  registry: Registry,
  {cluster, build, mayCreateUser}: Examination,
  node: NewNode,
): Promise<HostFinding[]> {
  const {requirements} = build.software
  const member = registry.connect(node)
  const ports = registry.engine.requirements.portsOf(node.node)
  const otherPort = `Set another db_port for this node at ${node.origins.db_port}.`
  const login = checkLogin(node, mayCreateUser)
  const unfit = requirements ? checkBuild(node, requirements) : []
  const withCode = (wanted: string): typeof unfit => unfit.filter(({code}) => code === wanted)
  return [
    ...filed('Dependent_Package', 'guard', checkTools(node)),
    ...filed('User_Ulimit', 'guard', login),
    ...filed('Directory', 'guard', checkUnclaimed(cluster, node)),
    ...filed('CPU_Instruction_Set', 'need', withCode('WRONG_CPU')),
    ...filed('Dependent_Package', 'need', withCode('LIBRARY_MISSING')),
    ...filed('OS_Version', 'need', withCode('GLIBC_TOO_OLD')),
    // What the wrong login may write says nothing of the right one.
    ...filed('Directory', 'guard', [
      ...checkDirectories(node, !isBare(cluster, node.node)).filter(
        ({code}) => login.length === 0 || code !== 'NO_PERMISSION',
      ),
      ...(await checkUserCanReach(member)),
    ]),
    ...filed('Port', 'guard', node.instance.running ? [] : await checkPortsFree(member, ports, otherPort)),
  ]
}

function examineSharing({cluster, build, dataBytes}: Examination, neighbours: Neighbours): HostFinding[] {
  const [{node, facts}] = neighbours
  const needs = neighbours.flatMap((each) => [
    {path: versionsDirOf(each.node), bytes: hasSoftware(each) ? 0 : build.bytesOn(facts)},
    {path: each.node.dirs.data, bytes: each.instance.data === 'whole' ? 0 : dataBytes},
  ])
  return [
    ...filed('Port', 'guard', checkPortOverlap(traitsOf(cluster.record), neighbours)),
    ...filed('Disk_Configure', 'guard', checkSpace(node.host, facts, needs)),
  ]
}

async function examineBackupHosts(registry: Registry, {nodes}: Examination): Promise<Finding[]> {
  const [first] = nodes
  if (!first) return []
  const {cluster} = first
  const members = nodes.map((node) => registry.connect(node))
  return (await checkBackupHosts(registry, cluster, members)).map((problem) => ({
    host: cluster.backup?.host ?? first.node.host,
    ...problem,
    item: problem.code.startsWith('TOOL_') ? 'Dependent_Package' : 'Directory',
    weight: 'guard',
  }))
}

function describe({requirements}: Traits, neighbours: Neighbours): Machine[] {
  const [{node, facts, cluster}] = neighbours
  const {os} = facts
  if (!os) return []
  const starting = neighbours.filter(({instance}) => !instance.running)
  return [
    {
      host: node.host,
      facts,
      os,
      cluster,
      nodes: neighbours.map((each) => each.node),
      ports: neighbours.flatMap((each) => requirements.portsOf(each.node)),
      needs: starting.map((each) => requirements.osNeeds(chosenSettings(each))),
      advised: requirements.osAdvice(os.memoryKb),
    },
  ]
}
