import {checkAccess} from '../cluster/install/host-checks.js'
import type {Surveyed} from '../cluster/install/survey.js'
import {MARKER_FILE, type Member} from '../engine/member.js'
import {type Problem, refusal} from '../errors.js'
import {describeListener, type HostFacts, readFacts} from '../host/facts.js'
import {linesOf} from '../host/sections.js'
import {sh} from '../host/shell.js'
import type {HaPolicy} from '../spec/types.js'
import type {ClusterRecord, HaRecord} from '../state/record.js'
import {haOf, publicPortOf, zoneOf} from './places.js'

const PACKAGES: Readonly<Record<string, string>> = {
  ip: 'iproute2',
  arping: 'iputils-arping',
  ping: 'iputils-ping',
  sudo: 'sudo',
}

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
  const wanted = {user: witness.cluster.user, directories: [], markerFile: MARKER_FILE, names: []}
  const surveyed = {...witness, facts: await readFacts(witness.site.host, wanted), locate: () => ''}
  return [...checkAccess(surveyed, true), ...(await checkPorts(earlier, surveyed))]
}

function portsOf(ha: HaRecord | null, id: number): number[] {
  if (!ha) return []
  return [
    ...(id in ha.ports ? [publicPortOf(ha, id), publicPortOf(ha, id) + 1] : []),
    ...(ha.etcdMembers.some((member) => member.id === id) ? [ha.etcd.clientPort, ha.etcd.peerPort] : []),
  ]
}

async function checkPorts(
  earlier: ClusterRecord,
  {node, cluster, site, facts}: Member & {facts: HostFacts},
): Promise<Problem[]> {
  const taken = portsOf(cluster.ha, node.id).filter(
    (port) => facts.listeners.has(port) && !portsOf(earlier.ha, node.id).includes(port),
  )
  const problems = taken.map(async (port) => ({
    code: 'PORT_TAKEN',
    message: `Port ${port} on ${node.host} is taken by ${await describeListener(site.host, facts.listeners.get(port) ?? '')}.`,
    hint: "Choose another in global.ha. If that is the vendor's MogHA, stop it first.",
  }))
  return Promise.all(problems)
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
  const missing = await site.read(sh`for name in ${needed}; do command -v $name >/dev/null || echo $name; done`, {
    asLogin: true,
  })
  return linesOf(missing).map((name) => ({
    code: 'TOOL_MISSING',
    message: `${node.host} lacks ${name}.`,
    hint: `Install it there: on Debian, the package is ${PACKAGES[name]}.`,
  }))
}
