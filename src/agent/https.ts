import {readFileSync} from 'node:fs'
import {Agent as PlainAgent, request as plainRequest} from 'node:http'
import {Agent, request} from 'node:https'
import {createSecureContext} from 'node:tls'
import {systemCode} from '../errors.js'

export interface Credentials {
  ca?: Buffer
  cert?: Buffer
  key?: Buffer
}

/** `PREFIXca.crt`, `PREFIXnode.crt` and `PREFIXnode.key`, as far as they exist. */
export function readCredentials(prefix: string): Credentials {
  const read = (name: string): Buffer | undefined => {
    try {
      return readFileSync(prefix + name)
    } catch (error) {
      if (systemCode(error) === 'ENOENT') return undefined
      throw error
    }
  }
  return {ca: read('ca.crt'), cert: read('node.crt'), key: read('node.key')}
}

/** Keeps its connections, since a handshake costs more than a hundred requests. */
export class JsonClient {
  readonly #secure: Agent
  readonly #plain = new PlainAgent({keepAlive: true})

  constructor(credentials: Credentials, checksName: boolean) {
    const names = checksName ? {} : {checkServerIdentity: (): undefined => undefined}
    this.#secure = new Agent({keepAlive: true, secureContext: createSecureContext(credentials), ...names})
  }

  call<Answer>(url: string, timeoutMs: number, body?: unknown): Promise<Answer> {
    const [send, agent] = url.startsWith('https:') ? [request, this.#secure] : [plainRequest, this.#plain]
    return new Promise<string>((resolve, reject) => {
      const call = send(url, {agent, method: body === undefined ? 'GET' : 'POST'}, (response) => {
        let text = ''
        response.setEncoding('utf8').on('data', (part: string) => (text += part))
        response
          .on('error', reject)
          .on('end', () => (response.statusCode === 200 ? resolve(text) : reject(new Error(`${url}: ${text.trim()}`))))
      })
      const timer = setTimeout(() => call.destroy(new Error(`${url} did not answer`)), timeoutMs)
      call.on('error', reject).on('close', () => clearTimeout(timer))
      call.end(body === undefined ? undefined : JSON.stringify(body))
    }).then((text) => JSON.parse(text) as Answer)
  }
}
