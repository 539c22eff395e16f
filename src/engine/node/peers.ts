/** How the nodes of a cluster reach one another, and how clients reach them. */
import {replaceFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import type {Secret} from '../../secret.js'
import {endpoint, isLoopback} from '../../spec/address.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import {type Member, siteFile} from '../member.js'
import {hbaName} from '../quoting.js'

/** Its password is random, and is kept only on the nodes. */
export const PEER_ACCOUNT = 'ptk_replicator'

export function passfileOf(node: NodeRecord): string {
  return siteFile(node, 'passfile')
}

/** A node that is known by a loopback address is not meant to be reached from elsewhere. */
export function listenAddressesOf({address, haIps}: NodeRecord): string {
  return isLoopback(address) ? [...new Set([address, ...haIps, '127.0.0.1'])].join(',') : '*'
}

/** Where connections from the cluster's own nodes can come from. */
export function peerRanges(cluster: ClusterRecord): string[] {
  const addresses = cluster.nodes.flatMap((node) => [...node.haIps, node.address])
  // A connection to any address in 127/8 comes from 127.0.0.1.
  const all = addresses.some(isLoopback) ? [...addresses, '127.0.0.1'] : addresses
  return [...new Set(all)].map(rangeOf)
}

export function rangeOf(address: string): string {
  return `${address}/${address.includes(':') ? 128 : 32}`
}

/** The spec's own lines come first, so that they can also reject. */
export function clientRules(cluster: ClusterRecord, method: string): string[] {
  return [
    ...cluster.hba,
    ...cluster.users.flatMap(({name, from}) => from.map((range) => `host all ${hbaName(name)} ${range} ${method}`)),
    ...(cluster.adopted
      ? []
      : [`local all all ${method}`, `host all all 127.0.0.1/32 ${method}`, `host all all ::1/128 ${method}`]),
  ]
}

/** A libpq URI that finds the primary wherever it is. */
export function connectionUri(cluster: ClusterRecord, user: string, database: string): string {
  const hosts = cluster.nodes.filter((node) => node.cascadeOf === null).map((node) => endpoint(node.address, node.port))
  const [who, what] = [user, database].map(encodeURIComponent)
  return `postgresql://${who}@${hosts.join(',')}/${what}?target_session_attrs=read-write`
}

/** The id in a slot's or a standby's name, if ptk gave that name. */
export function idsIn(names: readonly string[]): number[] {
  return names.flatMap((name) => /^dn_(\d{4})$/.exec(name)?.slice(1).map(Number) ?? [])
}

export async function writePassfile({site, node}: Member, password: Secret): Promise<void> {
  await site.change(replaceFile(passfileOf(node), sh`cat`), {
    input: password.map((text) => `*:*:*:${PEER_ACCOUNT}:${text}\n`),
  })
}
