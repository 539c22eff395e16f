import type {RequestOptions} from 'node:https'
import {checkServerIdentity} from 'node:tls'
import {HttpProxyAgent} from 'http-proxy-agent'
import {HttpsProxyAgent} from 'https-proxy-agent'

/** The signal reaches the proxy's socket too, since a request cannot be aborted until it has one. */
export function proxyRoute(proxy: URL, target: URL, signal: AbortSignal): RequestOptions {
  if (target.protocol === 'http:') return {agent: new HttpProxyAgent(proxy, {signal})}
  return {
    agent: new HttpsProxyAgent(proxy, {signal}),
    // The agent would check the certificate of a server that is named by its IP address against `localhost`.
    checkServerIdentity: (_, certificate) => checkServerIdentity(target.hostname.replace(/[[\]]/g, ''), certificate),
  }
}
