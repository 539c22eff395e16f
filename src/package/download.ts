import {createWriteStream} from 'node:fs'
import type {IncomingMessage} from 'node:http'
import {pipeline} from 'node:stream/promises'
import {messageOf, PtkError, refusal, systemCode} from '../errors.js'
import {isOutOfSpace} from './workspace.js'

export interface Deadlines {
  /** For connecting, and between any two pieces of the answer. */
  silenceMs: number
  totalMs: number
}

const DEADLINES: Deadlines = {silenceMs: 30_000, totalMs: 2 * 3600_000}
const MAX_REDIRECTS = 10
const REDIRECTS = [301, 302, 303, 307, 308]

/** Without the user, the password and the query, which is where signed URLs keep their token. */
export function publicUrl(url: URL): string {
  return url.origin + url.pathname
}

export async function download(url: URL, file: string, deadlines: Deadlines = DEADLINES): Promise<void> {
  const abort = new AbortController()
  const giveUpAfter = (ms: number, cause: string): NodeJS.Timeout =>
    setTimeout(() => abort.abort(failed(url, `${cause} ${ms / 1000} s`)), ms)
  const silence = giveUpAfter(deadlines.silenceMs, 'the server sent nothing for')
  const total = giveUpAfter(deadlines.totalMs, 'it did not finish in')
  let received = 0
  let expected: string | undefined
  try {
    const response = await followRedirects(url, abort.signal)
    expected = response.headers['content-length']
    async function* body(): AsyncGenerator<Buffer> {
      for await (const chunk of response as AsyncIterable<Buffer>) {
        silence.refresh()
        received += chunk.length
        yield chunk
      }
    }
    // Node fails a response that ends before its Content-Length or its last chunk.
    await pipeline(body, createWriteStream(file))
  } catch (error) {
    if (abort.signal.aborted) throw abort.signal.reason
    if (error instanceof PtkError || isOutOfSpace(error)) throw error
    if (received === 0) throw failed(url, messageOf(error) || (systemCode(error) ?? 'the connection failed'))
    throw failed(url, `it was truncated after ${received}${expected ? ` of ${expected}` : ''} bytes`)
  } finally {
    clearTimeout(silence)
    clearTimeout(total)
    abort.abort()
  }
}

async function followRedirects(first: URL, signal: AbortSignal): Promise<IncomingMessage> {
  let url = first
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await request(url, signal)
    const {statusCode = 0, statusMessage = '', headers} = response
    if (statusCode === 200) return response
    response.destroy()
    if (!REDIRECTS.includes(statusCode) || !headers.location) {
      throw failed(first, `the server answered ${statusCode} ${statusMessage}`.trim())
    }
    const next = new URL(headers.location, url)
    if (next.protocol !== 'https:' && next.protocol !== url.protocol) {
      throw failed(first, `it redirects from ${url.protocol}// to ${next.protocol}//`)
    }
    // Credentials go only to the server for which they were given.
    if (next.origin === first.origin) Object.assign(next, {username: first.username, password: first.password})
    url = next
  }
  throw failed(first, `it redirects more than ${MAX_REDIRECTS} times`)
}

/** Not `fetch`, which rejects credentials in a URL and unpacks what a server labels as gzip. */
async function request(url: URL, signal: AbortSignal): Promise<IncomingMessage> {
  const {get} = url.protocol === 'https:' ? await import('node:https') : await import('node:http')
  const headers = {'user-agent': 'ptk', 'accept-encoding': 'identity'}
  return new Promise((resolve, reject) => get(url, {signal, headers, agent: false}, resolve).on('error', reject))
}

function failed(url: URL, cause: string): PtkError {
  return refusal(
    'DOWNLOAD_FAILED',
    `Cannot download ${publicUrl(url)}: ${cause}.`,
    'Check the URL, or download the package yourself and give its path.',
  )
}
