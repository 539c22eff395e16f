/** Looks at a host that has no database: the repository host, or the witness of etcd. */
import {isIP} from 'node:net'
import {MARKER_FILE, type Member} from '../engine/member.js'
import {refusal} from '../errors.js'
import type {HostFacts} from '../host/facts.js'
import {readFacts} from '../host/read-facts.js'
import {sh} from '../host/shell.js'
import type {Site} from '../host/site.js'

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
