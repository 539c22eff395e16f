/** One GET, through redirects and the environment's proxy. */
import type {IncomingMessage, OutgoingHttpHeaders} from 'node:http'
import {getProxyForUrl} from 'proxy-from-env'
import {refusal} from '../errors.js'

const MAX_REDIRECTS = 10
const REDIRECTS = [301, 302, 303, 307, 308]

/** Without the user, the password and the query, which is where signed URLs keep their token. */
export function publicUrl(url: URL): string {
  return url.origin + url.pathname
}

export function proxyFor(url: URL): URL | null {
  const found = getProxyForUrl(url.href)
  if (!found) return null
  // To `host:port` the library adds the target's scheme, where curl and wget mean http.
  const proxy = Object.values(process.env).includes(found) ? found : found.replace(/^https:/, 'http:')
  if (/^https?:/i.test(proxy) && URL.canParse(proxy)) return new URL(proxy)
  const hint = 'Write it as http://[USER:PASSWORD@]HOST:PORT. SOCKS is not supported.'
  throw refusal(
    'BAD_PROXY',
    `The proxy in ${url.protocol.slice(0, -1)}_proxy or all_proxy is not an http(s) URL.`,
    hint,
  )
}

/** Gives the first answer that is not a redirect. */
export async function get(
  first: URL,
  signal: AbortSignal,
  headers: OutgoingHttpHeaders = {},
): Promise<IncomingMessage> {
  let url = first
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await request(url, signal, headers)
    const {location} = response.headers
    if (!REDIRECTS.includes(response.statusCode ?? 0) || !location) return response
    response.destroy()
    const next = new URL(location, url)
    if (next.protocol !== 'https:' && next.protocol !== url.protocol)
      throw new Error(`it redirects from ${url.protocol}// to ${next.protocol}//`)
    // Credentials go only to the server for which they were given.
    if (next.origin === first.origin) Object.assign(next, {username: first.username, password: first.password})
    url = next
  }
  throw new Error(`it redirects more than ${MAX_REDIRECTS} times`)
}

/** Not `fetch`, which rejects credentials in a URL and unpacks what a server labels as gzip. */
async function request(url: URL, signal: AbortSignal, more: OutgoingHttpHeaders): Promise<IncomingMessage> {
  const client = url.protocol === 'https:' ? await import('node:https') : await import('node:http')
  const headers = {'user-agent': 'ptk', 'accept-encoding': 'identity', ...more}
  const proxy = proxyFor(url)
  const route = proxy ? (await import('./proxy-route.js')).proxyRoute(proxy, url, signal) : {agent: false}
  return new Promise((resolve, reject) => client.get(url, {signal, headers, ...route}, resolve).on('error', reject))
}
