/** Whether the agents and etcd are there to act. It asks only what agents of every release answer. */
import {AGENT_OUTDATED, type StatusFinding} from '../cluster/checks/finding.js'
import {commandFor, type ObservedCluster} from '../cluster/observe.js'
import type {Registry} from '../cluster/registry.js'
import {bundleDigest, BUNDLES} from '../cluster/steps/agent-files.js'
import {nameOf, type Placed} from '../engine/member.js'
import {linesOf} from '../host/sections.js'
import {type Script, sh} from '../host/shell.js'
import {endpoint} from '../spec/address.js'
import type {ClusterRecord} from '../state/record.js'
import {zoneOf} from '../state/zones.js'
import {haFile, haOf, publicPortOf} from './places.js'
import {vipHelperOf} from './vip-helper.js'

const NO_VIP = 'no-vip'

/**
 * For the agent's own runtime, since a host need have no other client. Prints `ok`, `sick` or `silent` and the URL, for
 * each. What has just started gets a moment.
 */
const ASK = `
const [prefix, ...urls] = process.argv.slice(1)
const read = (name) => { try { return require('fs').readFileSync(prefix + name) } catch {} }
const options = {ca: read('ca.crt'), cert: read('node.crt'), key: read('node.key')}
const ask = (url) => new Promise((done) => require(url.split(':')[0]).get(url, options, (reply) => {
  done(reply.statusCode === 200 ? 'ok' : 'sick')
}).on('error', () => done('silent'))).catch(() => 'silent')
const said = new Map(urls.map((url) => [url, 'silent']))
const end = () => { for (const [url, word] of said) console.log(word, url); process.exit() }
setTimeout(end, 4000)
Promise.all(urls.map(async (url) => {
  for (let tries = 0; tries < 5 && said.set(url, await ask(url)).get(url) !== 'ok'; tries++)
    await new Promise((done) => setTimeout(done, 400))
})).then(end)`

/** `id` is null for a member that ptk does not run. */
export interface EtcdMember {
  id: number | null
  address: string
  url: string
}

export interface Liveness {
  downAgentIds: number[]
  outdatedAgentIds: number[]
  /** The nodes whose agent may not run the helper for the virtual address. */
  noVipIds: number[]
  /** `isSilent` is false for one that answers, but has no quorum. */
  downMembers: (EtcdMember & {isSilent: boolean})[]
}

function agentUrlOf({node, cluster}: Placed): string {
  return `http://${endpoint(node.address, publicPortOf(haOf(cluster), node.id))}/metrics`
}

/** Leaves out those on a host that has just missed a deadline, which the node's state reports. */
function membersToAsk(registry: Registry, record: ClusterRecord): EtcdMember[] {
  const {mode, etcd, etcdMembers} = haOf(record)
  if (mode !== 'full') return []
  if (etcdMembers.length === 0) return etcd.endpoints.map((address) => ({id: null, address, url: `${address}/health`}))
  return etcdMembers
    .filter(({id}) => !record.nodes.some((node) => node.id === id && registry.silenceAt(node)))
    .map(({id, address}) => ({id, address, url: `https://${endpoint(address, etcd.clientPort)}/health`}))
}

/** Undefined for a node that has no agent. */
export function livenessScript(registry: Registry, placed: Placed): Script | undefined {
  const {ha} = placed.cluster
  if (!ha || !(placed.node.id in ha.ports) || placed.node.membership === 'leaving') return undefined
  const urls = [agentUrlOf(placed), ...membersToAsk(registry, placed.cluster).map(({url}) => url)]
  return sh`
echo "bundles $(cat ${BUNDLES.map((name) => haFile(placed, name))} | sha256sum | cut -d ' ' -f 1)"
${zoneOf(ha, placed.node)?.vip ? sh`sudo -n -l ${vipHelperOf(placed)} >/dev/null 2>&1 || echo ${NO_VIP}` : sh`:`}
${haFile(placed, 'node')} -e ${ASK} ${haFile(placed, ha.etcdMembers.length > 0 ? './' : 'etcd-')} ${urls}`
}

/** `outputs` has what `livenessScript` printed, by node. A member is up if any node finds it so. */
export function livenessIn(cluster: ObservedCluster, outputs: ReadonlyMap<number, string>): Liveness {
  const {record, registry} = cluster
  const asked = cluster.nodes.filter(({node}) => outputs.get(node.id))
  if (!record.ha || asked.length === 0) return {downAgentIds: [], outdatedAgentIds: [], noVipIds: [], downMembers: []}
  const said = new Set([...outputs.values()].flatMap(linesOf))
  const bundles = `bundles ${bundleDigest()}`
  const sick = membersToAsk(registry, record)
    .filter(({url}) => !said.has(`ok ${url}`) && (said.has(`sick ${url}`) || said.has(`silent ${url}`)))
    .map((member) => ({...member, isSilent: !said.has(`sick ${member.url}`)}))
  return {
    downAgentIds: asked.filter((member) => !said.has(`ok ${agentUrlOf(member)}`)).map(({node}) => node.id),
    outdatedAgentIds: asked.map(({node}) => node.id).filter((id) => !outputs.get(id)?.includes(bundles)),
    noVipIds: asked.map(({node}) => node.id).filter((id) => linesOf(outputs.get(id) ?? '').includes(NO_VIP)),
    // The others lack a quorum only because of these.
    downMembers: sick.some(({isSilent}) => isSilent) ? sick.filter(({isSilent}) => isSilent) : sick,
  }
}

export function livenessFindings(cluster: ObservedCluster, liveness: Liveness): StatusFinding[] {
  const refresh = commandFor(cluster, 'refresh')
  const named = (ids: number[]): Placed[] => cluster.nodes.filter(({node}) => ids.includes(node.id))
  const etcdFinding = ({id, address, isSilent}: Liveness['downMembers'][number]): StatusFinding => {
    const isWitness = id !== null && !cluster.record.nodes.some((node) => node.id === id)
    const ifGone = ` If its host is gone for good, run: ${commandFor(cluster, 'install-mogha --witness HOST')}`
    return {
      code: 'ETCD_DOWN',
      node: isWitness ? null : id,
      message: `The etcd member on ${isWitness ? 'the witness ' : ''}${address} ${isSilent ? 'does not answer' : 'has no quorum'}.`,
      hint:
        id === null || !isSilent
          ? 'See that all members of etcd run, and that they and the nodes can reach one another.'
          : `Run: ${refresh}${isWitness ? `.${ifGone}` : ''}`,
    }
  }
  return [
    ...named(liveness.downAgentIds).map((placed) => ({
      code: 'AGENT_DOWN',
      node: placed.node.id,
      message: `The HA agent of node ${nameOf(placed)} does not answer.`,
      hint: `Run: ${liveness.outdatedAgentIds.includes(placed.node.id) ? commandFor(cluster, 'install-mogha') : refresh}`,
    })),
    ...named(liveness.noVipIds).map((placed) => ({
      code: 'VIP_UNUSABLE',
      node: placed.node.id,
      message: `Node ${nameOf(placed)} cannot take the virtual address, since sudo does not let ${cluster.record.user} run ${vipHelperOf(placed)}.`,
      hint: `Logged in as root or with sudo, run: ${refresh}`,
    })),
    ...liveness.downMembers.map(etcdFinding),
    ...named(liveness.outdatedAgentIds).map((placed) => ({
      code: AGENT_OUTDATED,
      node: placed.node.id,
      message: `The HA agent of node ${nameOf(placed)} is out of date: it is not the one that this ptk installs.`,
      hint: `Run: ${commandFor(cluster, 'install-mogha')}`,
    })),
  ]
}

/** A condition, for the node whose agent or whose view of a member is awaited. */
export function answers(placed: Placed, member?: EtcdMember): Script {
  return sh`${haFile(placed, 'node')} -e ${ASK} ${haFile(placed, './')} ${member?.url ?? agentUrlOf(placed)} | grep -q ^ok`
}
