/** One GET with undici, through redirects and the environment's proxy. Import it late, since most commands need none. */
import {type IncomingHttpHeaders, STATUS_CODES} from 'node:http'
import type {Readable} from 'node:stream'
import {Agent, DecoratorHandler, type Dispatcher, errors, interceptors, Pool, ProxyAgent, util} from 'undici'
import {proxyFor} from './http.js'

const MAX_REDIRECTS = 10

export interface Answer {
  statusCode: number
  headers: IncomingHttpHeaders
  /** As it was sent, also where the server labels it as gzip. Read it to its end, or destroy it. */
  body: Readable
}

/** Gives the first answer that is not a redirect. */
export async function get(url: URL, signal: AbortSignal, more: Record<string, string> = {}): Promise<Answer> {
  signal.throwIfAborted()
  let cause: Error | undefined
  const close = (): void => void agent.destroy()
  const giveUp = (error: Error): void => {
    cause ??= error
    close()
  }
  // Each server on the way may have another route, since no_proxy may name it.
  const agent = new Agent({factory: (origin) => routeTo(new URL(origin), signal, giveUp)})
  // A request cannot be aborted until it has a connection.
  signal.addEventListener('abort', close, {once: true})
  try {
    const {statusCode, headers, body} = await agent
      .compose(refuseDowngrades, interceptors.redirect({maxRedirections: MAX_REDIRECTS}))
      .request({
        method: 'GET',
        origin: url.origin,
        path: url.pathname + url.search,
        // undici drops the login at a redirect to another server.
        headers: {'user-agent': 'ptk', 'accept-encoding': 'identity', authorization: loginIn(url), ...more},
        signal,
      })
    body.on('error', () => undefined).once('close', close)
    if (isRedirect(statusCode) && headers.location) throw new Error(`it redirects more than ${MAX_REDIRECTS} times`)
    const firstOfEach = Object.entries(headers).map(([name, value]) => [name, [value].flat()[0]] as const)
    return {statusCode, headers: Object.fromEntries(firstOfEach), body}
  } catch (error) {
    close()
    throw inPlainWords(cause ?? error)
  }
}

export function answeredText(statusCode: number): string {
  return `the server answered ${statusCode} ${STATUS_CODES[statusCode] ?? ''}`.trim()
}

function routeTo(origin: URL, signal: AbortSignal, giveUp: (error: Error) => void): Dispatcher {
  // The caller's signal is the only deadline.
  const connect = {signal, timeout: 0}
  const proxy = proxyFor(origin)
  if (!proxy) return new Pool(origin, {connect})
  return new ProxyAgent({
    uri: proxy.origin,
    token: loginIn(proxy),
    // Many proxies tunnel only to port 443.
    proxyTunnel: false,
    proxyTls: connect,
    requestTls: connect,
    // undici would try again without end, and without a pause, if the proxy hangs up.
    factory: (target, options) => new Pool(target, options).on('connectionError', (_, __, error) => giveUp(error)),
  })
}

function loginIn({username, password}: URL): string | undefined {
  if (!username && !password) return undefined
  return `Basic ${Buffer.from(`${decodeURIComponent(username)}:${decodeURIComponent(password)}`).toString('base64')}`
}

function isRedirect(statusCode: number): boolean {
  return [300, 301, 302, 303, 307, 308].includes(statusCode)
}

/** undici would follow a redirect from https to http. */
const refuseDowngrades: Dispatcher.DispatcherComposeInterceptor = (dispatch) => (options, handler) => {
  const from = new URL(options.origin ?? '')
  const onHeaders: Dispatcher.DispatchHandlers['onHeaders'] = (statusCode, headers, ...rest) => {
    const [location] = [util.parseHeaders(headers).location].flat()
    const to = isRedirect(statusCode) && location ? new URL(location, from) : from
    if (to.protocol !== 'https:' && to.protocol !== from.protocol)
      throw new Error(`it redirects from ${from.protocol}// to ${to.protocol}//`)
    return handler.onHeaders?.(statusCode, headers, ...rest) ?? true
  }
  return dispatch(options, Object.assign(new DecoratorHandler(handler), {onHeaders}))
}

function inPlainWords(error: unknown): unknown {
  if (error instanceof errors.SocketError) return new Error('socket hang up')
  const refusedWith = error instanceof errors.UndiciError && /^Proxy .*\((\d{3})\)/.exec(error.message)?.[1]
  return refusedWith ? new Error(answeredText(Number(refusedWith))) : error
}
