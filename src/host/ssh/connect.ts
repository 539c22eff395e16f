import type {SshOptions} from '../../spec/types.js'
import type {Transport} from '../transport.js'
import {gatherCredentials} from './credentials.js'
import {type Link, logIn} from './login.js'
import {planRoute} from './route.js'
import {dropLinks, SshTransport} from './transport.js'

/** Logs in to a host, through its jump hosts if it has any. `notify` is told of each new host key. */
export async function connectSsh(options: SshOptions, notify: (line: string) => void): Promise<Transport> {
  const route = await planRoute(options)
  // Keys are read first, so that a bad one is reported without a connection and a slow one eats no timeout.
  const logins = await Promise.all(route.map(async (hop) => ({hop, credentials: await gatherCredentials(hop)})))
  const links: Link[] = []
  try {
    for (const login of logins) links.push(await logIn({...login, jumpHost: links.at(-1)?.client, notify}))
  } catch (error) {
    dropLinks(links)
    throw error
  }
  return new SshTransport(options.host, links)
}
