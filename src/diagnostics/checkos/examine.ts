/** Every check of the hosts of new nodes. `checkos` prints what it finds, and install and scale-out act on it. */
import type {Engine} from '../../engine/engine.js'
import {chosenSettings, versionsDirOf} from '../../engine/member.js'
import {refuseIfAny} from '../../errors.js'
import {checkBackupHosts} from '../../repository/setup-checks.js'
import type {Build} from '../../cluster/provision/build-source.js'
import * as checks from '../../cluster/provision/host-checks.js'
import {checkUnclaimed, hasSoftware, type NewNode} from '../../cluster/provision/provision.js'
import type {Registry} from '../../cluster/registry.js'
import {byMachine} from '../../cluster/topology.js'
import {checkAccount} from '../../cluster/os-checks/account.js'
import {filed, type Finding, type HostFinding, isBlocking} from '../../cluster/os-checks/finding.js'
import {checkKernel} from '../../cluster/os-checks/kernel.js'
import {checkLikeness} from '../../cluster/os-checks/likeness.js'
import type {Machine} from '../../cluster/os-checks/machine.js'
import {checkNetwork} from '../../cluster/os-checks/network.js'
import {checkStorage} from '../../cluster/os-checks/storage.js'

export interface Examination {
  engine: Engine
  registry: Registry
  nodes: readonly NewNode[]
  build: Pick<Build, 'software' | 'bytesOn'>
  /** What each new data directory will take. */
  dataBytes: number
  mayCreateUser: boolean
}

export interface Skips {
  /** All but the guards. */
  os?: boolean
  /** Only whether the package suits the system. */
  distro?: boolean
}

type Neighbours = [NewNode, ...NewNode[]]

export async function examineHosts(examination: Examination): Promise<Finding[]> {
  const {engine, nodes} = examination
  const [perNode, backups] = await Promise.all([
    Promise.all(nodes.map(async (node) => on(node.node.host, await examineNode(examination, node)))),
    examineBackupHosts(examination),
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

/** Refuses with all that blocks, and gives the warnings for the plan. `checkos` is the command that shows the rest. */
export async function requireFitHosts(examination: Examination, skips: Skips, checkos: string): Promise<string[]> {
  const findings = (await examineHosts(examination)).filter(
    ({weight, item}) => weight === 'guard' || !(skips.os || (skips.distro && item === 'OS_Version')),
  )
  refuseIfAny(findings.filter(isBlocking))
  const advised = findings.filter(({weight}) => weight === 'advice').length
  const isTemporary = examination.nodes.some(({cluster}) => cluster.temporary)
  return [
    ...findings.filter(({weight}) => weight === 'risk').map(({message, hint}) => `${message} ${hint}`),
    ...(advised > 0 && !isTemporary
      ? [`${advised} OS ${advised === 1 ? 'setting is' : 'settings are'} not as advised. See: ${checkos}`]
      : []),
  ]
}

function on(host: string, findings: HostFinding[]): Finding[] {
  return findings.map((finding) => ({...finding, host}))
}

async function examineNode(
  {engine, registry, build, mayCreateUser}: Examination,
  node: NewNode,
): Promise<HostFinding[]> {
  const {requirements} = build.software
  const login = checks.checkLogin(node, mayCreateUser)
  const unfit = requirements ? checks.checkBuild(node, requirements) : []
  const withCode = (wanted: string): typeof unfit => unfit.filter(({code}) => code === wanted)
  return [
    ...filed('Dependent_Package', 'guard', checks.checkTools(node)),
    ...filed('User_Ulimit', 'guard', login),
    ...filed('Directory', 'guard', checkUnclaimed(registry, node)),
    ...filed('CPU_Instruction_Set', 'need', withCode('WRONG_CPU')),
    ...filed('Dependent_Package', 'need', withCode('LIBRARY_MISSING')),
    ...filed('OS_Version', 'need', withCode('GLIBC_TOO_OLD')),
    // What the wrong login may write says nothing of the right one.
    ...filed('Directory', 'guard', [
      ...checks
        .checkDirectories(node, registry.copyAt(node.node) !== null)
        .filter(({code}) => login.length === 0 || code !== 'NO_PERMISSION'),
      ...(await checks.checkUserCanReach(node)),
    ]),
    ...filed('Port', 'guard', node.instance.running ? [] : await checks.checkPorts(engine, node)),
  ]
}

function examineSharing({engine, build, dataBytes}: Examination, neighbours: Neighbours): HostFinding[] {
  const [{node, facts}] = neighbours
  const needs = neighbours.flatMap((each) => [
    {path: versionsDirOf(each.node), bytes: hasSoftware(each) ? 0 : build.bytesOn(facts)},
    {path: each.node.dirs.data, bytes: each.instance.data === 'whole' ? 0 : dataBytes},
  ])
  return [
    ...filed('Port', 'guard', checks.checkPortOverlap(engine, neighbours)),
    ...filed('Disk_Configure', 'guard', checks.checkSpace(node.host, facts, needs)),
  ]
}

async function examineBackupHosts({engine, registry, nodes}: Examination): Promise<Finding[]> {
  const [first] = nodes
  if (!first) return []
  const {cluster} = first
  return (await checkBackupHosts(engine, registry, cluster, nodes)).map((problem) => ({
    host: cluster.backup?.host ?? first.node.host,
    ...problem,
    item: problem.code.startsWith('TOOL_') ? 'Dependent_Package' : 'Directory',
    weight: 'guard',
  }))
}

function describe({requirements}: Engine, neighbours: Neighbours): Machine[] {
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
