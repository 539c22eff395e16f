/** A cluster as OM's files need it: as it runs if it is installed, and else as its spec says. */
import {requireAllHosts, solePrimary} from '../../cluster/guards.js'
import {specAndTarget} from '../../cluster/node-sites.js'
import type {Address} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import {requireLastPrimary} from '../../cluster/primary-choice.js'
import {buildOnHosts} from '../../cluster/provision/build-source.js'
import {survey} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {type Caller, withRegistry} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {engineNamed, VENDORS_ENGINE} from '../../engine/index.js'
import type {OmCluster, OmFiles, OmNode} from '../../engine/om-files.js'
import {refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import type {Ui} from '../../plan/ui.js'
import type {ClusterSpec, EngineName} from '../../spec/types.js'

export interface Described {
  files: OmFiles
  cluster: OmCluster
}

export async function describeForOm(request: ClusterRequest, caller: Caller): Promise<Described> {
  const {spec, target} = await specAndTarget(request.cluster, caller.ui)
  const known = spec ? spec.engine : target.remembered?.nodes[0] && target.remembered.software.engine
  if (known) filesOf(known)
  return withRegistry(target, caller, async (registry) =>
    spec && !(await registry.read()) ? fromSpec(spec, registry, caller.ui) : fromHosts(registry),
  )
}

function filesOf(name: EngineName): OmFiles {
  const {omFiles, title} = engineNamed(name)
  if (omFiles) return omFiles
  const message = `This file is for openGauss's own tools, OM and CM, which do not work with ${title}.`
  throw refusal('NOT_SUPPORTED', message, '`ptk cluster show-config` describes the cluster.')
}

async function fromHosts(registry: Registry): Promise<Described> {
  const cluster = await observe(registry)
  const {name, synchronous, software, nodes} = cluster.record
  if (nodes.length === 0) throw refusal('NO_NODES', `Cluster ${name} has no node.`)
  const files = filesOf(software.engine)
  requireAllHosts(cluster)
  const primary = solePrimary(cluster) ?? requireLastPrimary(cluster)
  const described = nodes.map(async (node): Promise<OmNode> => ({
    ...node,
    hostName: await hostNameOf(node, registry),
    role: node.id === primary.node.id ? 'primary' : node.cascadeOf === null ? 'standby' : 'cascade_standby',
  }))
  return {files, cluster: {name, synchronous, nodes: await Promise.all(described)}}
}

async function fromSpec(spec: ClusterSpec, registry: Registry, ui: Ui): Promise<Described> {
  const hosts = await survey(registry, spec.nodes, spec.user)
  const files = filesOf(spec.engine ?? (await engineOfSoftware(spec, registry, ui)))
  const described = spec.nodes.map(async (node): Promise<OmNode> => {
    const [first = node.host, ...others] = node.haIps
    const haIps: OmNode['haIps'] = [hosts.addressOf(first), ...others.map((name) => hosts.addressOf(name))]
    return {...node, hostName: await hostNameOf(node, registry), address: hosts.addressOf(node.host), haIps}
  })
  return {files, cluster: {name: spec.name, synchronous: spec.synchronous, nodes: await Promise.all(described)}}
}

async function engineOfSoftware(spec: ClusterSpec, registry: Registry, ui: Ui): Promise<EngineName> {
  if (spec.package !== undefined) {
    const opened = await (await import('../../engine/open-package.js')).openPackage(spec.package, {notify: ui.say})
    await opened.dispose()
    return opened.software.engine
  }
  if (spec.binDir === undefined) return VENDORS_ENGINE
  const hosts = spec.nodes.map((node) => registry.siteAt(node).host)
  return (await buildOnHosts(spec.binDir, hosts, undefined)).software.engine
}

function hostNameOf(node: Address, registry: Registry): Promise<string> {
  return registry.siteAt(node).read(sh`uname -n`, {asLogin: true})
}
