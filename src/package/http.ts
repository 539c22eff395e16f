/** What downloads share: how a URL is shown, and which proxy it takes. */
import {getProxyForUrl} from 'proxy-from-env'
import {refusal} from '../errors.js'

/** Without the user, the password and the query, which is where signed URLs keep their token. */
export function publicUrl(url: URL): string {
  return url.origin + url.pathname
}

/** undici's own reader of the environment knows no `all_proxy`, and does not say which proxy it chose. */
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
