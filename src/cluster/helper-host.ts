/** A host that serves a cluster and has no database: the backup host, or etcd's witness. */
import {isIP} from 'node:net'
import {MARKER_FILE, type Member} from '../engine/member.js'
import {refusal} from '../errors.js'
import {type HostFacts, readFacts} from '../host/facts.js'
import {sh} from '../host/shell.js'
import type {Site} from '../host/site.js'
import type {NodeRecord} from '../state/record.js'

/** In the shape of a node, so that the steps for users, software and boot fit it. */
export function helperNode(host: string, address: string, base: string): NodeRecord {
  return {
    id: 0,
    host,
    address,
    port: 0,
    haPort: 0,
    haIps: [address],
    cascadeOf: null,
    membership: 'member',
    adopted: false,
    zone: '',
    zonePriority: 0,
    dirs: {base, app: `${base}/app`, data: base, log: base, tool: base, tmp: base},
    tuning: {},
    settings: {},
  }
}

/** The host's IP address, as the node at `asked` knows it. */
export async function resolveOn(asked: Site, host: string): Promise<string> {
  const name = isIP(host) ? host : await (await import('../host/ssh/config.js')).resolveHostName(host)
  if (isIP(name)) return name
  const [address = ''] = (await asked.read(sh`timeout 10 getent ahosts ${name} || :`, {asLogin: true})).split(' ')
  if (isIP(address)) return address
  throw refusal(
    'NAME_UNKNOWN',
    `${asked.host.address} has no address for the name ${name}.`,
    'Write the IP address instead.',
  )
}

export function helperFacts({site, cluster}: Member): Promise<HostFacts> {
  return readFacts(site.host, {user: cluster.user, directories: [], markerFile: MARKER_FILE, names: []})
}
