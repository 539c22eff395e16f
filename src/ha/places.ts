/** Where each agent listens, and what its zone gives it. */
import {type Placed, siteFile} from '../engine/member.js'
import type {ClusterRecord, HaRecord, NodeRecord} from '../state/record.js'
import {isNamedBy, zoneOf} from '../state/zones.js'

export const HISTORY_FILE = 'ha-history.jsonl'

export function haFile({node}: Pick<Placed, 'node'>, name: string = ''): string {
  return siteFile(node, name ? `ha/${name}` : 'ha')
}

export function haOf({ha}: ClusterRecord): HaRecord {
  if (!ha) throw new Error('the cluster has no HA')
  return ha
}

/** For load balancers. The agents talk to one another on the next one. */
export function publicPortOf(ha: HaRecord, id: number): number {
  return ha.ports[id] ?? ha.agentPort
}

export function heartbeatAddressesOf(ha: HaRecord, node: NodeRecord): string[] {
  const extra = ha.heartbeats.filter(({host}) => isNamedBy(node, host)).flatMap(({ips}) => ips)
  return [...new Set([...node.haIps, node.address, ...extra])]
}

/** Lower is better. */
export function rankOf(ha: HaRecord, node: NodeRecord): number {
  const zone = zoneOf(ha, node)
  return zone?.hosts.length ? ha.zones.indexOf(zone) + 1 : node.zonePriority
}
