/** Whether the nodes can reach one another. */
import {isIPv4} from 'node:net'
import {isLoopback} from '../../spec/address.js'
import type {HostFinding} from './finding.js'
import type {Machine} from './machine.js'

export function checkNetwork(machine: Machine): HostFinding[] {
  return [...checkAddresses(machine), ...checkFirewall(machine)]
}

/** An address that a router translates, such as a cloud's public one, is good for SSH but cannot be bound to. */
function checkAddresses({host, os, nodes, cluster, needs}: Machine): HostFinding[] {
  if (!needs.some(({bindsOwnAddress}) => bindsOwnAddress)) return []
  if (os.interfaces.length === 0 || os.sysctl['net.ipv4.ip_nonlocal_bind'] === '1') return []
  const own = os.interfaces.map(({address}) => address)
  return nodes
    .map(({haIps}) => haIps[0])
    .filter((address) => isIPv4(address) && !isLoopback(address) && !own.includes(address))
    .map((address) => ({
      item: 'Network_Configure',
      weight: cluster.nodes.length > 1 ? 'need' : 'risk',
      code: 'ADDRESS_UNUSABLE',
      message: `No interface of ${host} has the address ${address}, so its server cannot replicate from it.`,
      hint: `Set that node's ha_ips to an address that it has: ${own.filter((each) => !isLoopback(each) && isIPv4(each)).join(', ')}.`,
    }))
}

/** Rules can let a peer in by other means than its port, so a port that they do not name is only a risk. */
function checkFirewall({host, os: {firewall}, nodes, ports, cluster}: Machine): HostFinding[] {
  const others = cluster.nodes.filter((other) => !nodes.some(({id}) => id === other.id))
  const peers = [...new Set(others.flatMap(({haIps}) => haIps))]
  const closed = ports.filter((port) => !firewall?.ports.some(([from, to]) => from <= port && port <= to))
  if (!firewall || peers.length === 0 || closed.length === 0) return []
  const {kind} = firewall
  return [
    {
      item: 'Firewall_Status',
      weight: 'risk',
      code: 'FIREWALL_CLOSED',
      message: `The firewall of ${host} (${kind}) has no rule for port ${closed.join(', ')}.`,
      hint: `Let ${peers.join(', ')} in there, and your clients on db_port.`,
      remedies: kind === 'netfilter' ? [] : peers.flatMap((peer) => closed.map((port) => ({kind, peer, port}))),
    },
  ]
}
