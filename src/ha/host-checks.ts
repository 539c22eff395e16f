import {helperFacts} from '../cluster/helper-host.js'
import {checkAccess, checkPortsFree} from '../cluster/provision/host-checks.js'
import type {Surveyed} from '../cluster/provision/survey.js'
import type {Member} from '../engine/member.js'
import {type Problem, refusal} from '../errors.js'
import type {HostFacts} from '../host/facts.js'
import {missingPrograms} from '../host/scripts.js'
import {linesOf} from '../host/sections.js'
import {sh} from '../host/shell.js'
import type {HaPolicy} from '../spec/types.js'
import type {ClusterRecord, HaRecord} from '../state/record.js'
import {zoneOf} from '../state/zones.js'
import {packagesWithTool} from '../templates/system-packages.js'
import {haOf, publicPortOf} from './places.js'

/** In lite mode, a node whose zone names no arbiter asks its default gateway. */
export async function gatewaysOf(nodes: readonly Member[], policy: HaPolicy): Promise<HaRecord['gateways']> {
  const lacking = nodes.filter(({node}) => policy.mode === 'lite' && !zoneOf(policy, node)?.arbiters.length)
  const pairs = lacking.map(async ({site, node}): Promise<[number, string[]]> => {
    const routes = linesOf(await site.read(sh`cat /proc/net/route`)).map((row) => row.split('\t'))
    const hex = routes.find(([, destination, gateway]) => destination === '00000000' && gateway !== '00000000')?.[2]
    if (hex) return [node.id, [Buffer.from(hex, 'hex').reverse().join('.')]]
    throw refusal(
      'HA_NOT_POSSIBLE',
      `${node.host} has no default gateway to serve as the arbiter.`,
      "Name one in its zone's ping_list, or with --ping.",
    )
  })
  return Object.fromEntries(await Promise.all(pairs))
}

export async function checkHaHosts(
  earlier: ClusterRecord,
  nodes: readonly Surveyed[],
  witness: Member | null,
): Promise<Problem[]> {
  const perNode = nodes.map(async (member) => [
    ...(await checkPorts(earlier, member)),
    ...(await checkPrograms(member)),
  ])
  return (await Promise.all([...perNode, ...(witness ? [checkWitness(earlier, witness)] : [])])).flat()
}

async function checkWitness(earlier: ClusterRecord, witness: Member): Promise<Problem[]> {
  const surveyed = {...witness, facts: await helperFacts(witness), locate: () => ''}
  return [...checkAccess(surveyed, true), ...(await checkPorts(earlier, surveyed))]
}

function portsOf(ha: HaRecord | null, id: number): number[] {
  if (!ha) return []
  return [
    ...(id in ha.ports ? [publicPortOf(ha, id), publicPortOf(ha, id) + 1] : []),
    ...(ha.etcdMembers.some((member) => member.id === id) ? [ha.etcd.clientPort, ha.etcd.peerPort] : []),
  ]
}

function checkPorts(earlier: ClusterRecord, member: Member & {facts: HostFacts}): Promise<Problem[]> {
  const {id} = member.node
  const added = portsOf(member.cluster.ha, id).filter((port) => !portsOf(earlier.ha, id).includes(port))
  return checkPortsFree(member, added, "Choose another in global.ha. If that is the vendor's MogHA, stop it first.")
}

async function checkPrograms({node, cluster, site, facts}: Surveyed): Promise<Problem[]> {
  const ha = haOf(cluster)
  const hasVip = Boolean(zoneOf(ha, node)?.vip)
  if (hasVip && !facts.access.isRoot)
    return [
      {
        code: 'NO_PRIVILEGE',
        message: `A virtual address on ${node.host} takes root to set up.`,
        hint: 'Log in as root, or with sudo.',
      },
    ]
  const needed = [...(hasVip ? ['ip', 'arping', 'sudo'] : []), ...(ha.mode === 'lite' ? ['ping'] : [])]
  const missing = await site.read(missingPrograms(needed), {asLogin: true})
  return linesOf(missing).map((name) => ({
    code: 'TOOL_MISSING',
    message: `${node.host} lacks ${name}.`,
    hint: `Install it there: on Debian, the package is ${packagesWithTool(name)[0]}.`,
  }))
}
