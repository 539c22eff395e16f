import {createWriteStream} from 'node:fs'
import {readFile, stat, statfs, truncate, writeFile} from 'node:fs/promises'
import {dirname} from 'node:path'
import {pipeline} from 'node:stream/promises'
import {messageOf, PtkError, refusal, systemCode} from '../errors.js'
import {scopeSignal} from '../scope.js'
import {sizeText} from '../text.js'
import {proxyFor, publicUrl} from './http.js'
import type {Answer} from './http-get.js'
import {isOutOfSpace} from './workspace.js'

export interface DownloadOptions {
  /** For connecting, and between any two pieces of the answer. */
  silenceMs?: number
  totalMs?: number
  progress?: (text: string) => void
}

/** Kept beside a partial file: which file of the server it is the start of. */
interface Origin {
  url: string
  /** The ETag, or else the time of the last change. */
  validator: string
  bytes: number
}

const MAX_ATTEMPTS = 100
const PROGRESS_MS = 200

/** Goes on from what an earlier call left in `file`, and asks again for as long as each try gets further. */
export async function download(url: URL, file: string, options: DownloadOptions = {}): Promise<void> {
  const {silenceMs = 30_000, totalMs = 2 * 3600_000, progress = () => undefined} = options
  const deadline = Date.now() + totalMs
  for (let attempts = 1, furthest = await sizeOf(file); ; attempts++) {
    try {
      return await attempt(url, file, {silenceMs, totalMs: deadline - Date.now(), progress})
    } catch (error) {
      scopeSignal()?.throwIfAborted()
      const reached = await sizeOf(file)
      const isWorthMore = reached > furthest && attempts < MAX_ATTEMPTS && Date.now() < deadline
      if (!(error instanceof PtkError && isWorthMore)) throw error
      furthest = reached
    }
  }
}

async function attempt(
  url: URL,
  file: string,
  {silenceMs, totalMs, progress}: Required<DownloadOptions>,
): Promise<void> {
  const abort = new AbortController()
  const giveUpAfter = (ms: number, cause: string): NodeJS.Timeout =>
    setTimeout(() => abort.abort(failed(url, cause)), ms)
  const silence = giveUpAfter(silenceMs, `the server sent nothing for ${silenceMs / 1000} s`)
  const total = giveUpAfter(totalMs, 'it did not finish in time')
  const signal = AbortSignal.any([abort.signal, scopeSignal() ?? abort.signal])
  let cut: string | undefined
  try {
    const {response, start} = await begin(url, file, signal)
    const bytes = start + Number(response.headers['content-length'])
    await requireRoom(file, bytes - start)
    let [received, shownAt] = [start, 0]
    const output = createWriteStream(file, {flags: 'a'})
    async function* body(): AsyncGenerator<Buffer> {
      try {
        for await (const chunk of response.body as AsyncIterable<Buffer>) {
          silence.refresh()
          received += chunk.length
          yield chunk
          if (Date.now() - shownAt < PROGRESS_MS) continue
          shownAt = Date.now()
          progress(bytes ? `${Math.floor((100 * received) / bytes)}% of ${sizeText(bytes)}` : sizeText(received))
        }
      } catch {
        // The body fails if it ends before its Content-Length or its last chunk. What came is still written.
        const unread = (response.body.read() as Buffer | null) ?? Buffer.alloc(0)
        received += unread.length
        yield unread
        cut = `it was truncated after ${received}${bytes ? ` of ${bytes}` : ''} bytes`
      }
    }
    await pipeline(body, output)
    if (cut) throw failed(url, cut)
  } catch (error) {
    if (abort.signal.aborted) throw abort.signal.reason
    if (error instanceof PtkError || isOutOfSpace(error) || (error instanceof Error && 'path' in error)) throw error
    throw failed(url, messageOf(error) || (systemCode(error) ?? 'the connection failed'))
  } finally {
    clearTimeout(silence)
    clearTimeout(total)
    abort.abort()
  }
}

/** Asks for the rest or the whole, and cuts the file to where the answer starts. */
async function begin(url: URL, file: string, signal: AbortSignal): Promise<{response: Answer; start: number}> {
  const {answeredText, get} = await import('./http-get.js')
  const origin = await originOf(file)
  // A server refuses an empty range, so the last byte is always asked for.
  const start = origin?.url === publicUrl(url) ? Math.min(await sizeOf(file), origin.bytes - 1) : 0
  let response: Answer | undefined
  if (origin && start > 0) {
    response = await get(url, signal, {range: `bytes=${start}-`, 'if-range': origin.validator})
    // Some servers ignore If-Range, and would send the end of another file.
    const isTheRest =
      response.headers['content-range'] === `bytes ${start}-${origin.bytes - 1}/${origin.bytes}` &&
      validatorOf(response) === origin.validator
    if (response.statusCode === 206 && isTheRest) {
      await truncate(file, start)
      return {response, start}
    }
    if (response.statusCode === 206 || response.statusCode === 416) response = void response.body.destroy()
  }
  response ??= await get(url, signal)
  if (response.statusCode !== 200) throw failed(url, answeredText(response.statusCode))
  const [validator, bytes] = [validatorOf(response), Number(response.headers['content-length'])]
  await writeFile(file, '')
  await writeFile(`${file}.origin`, JSON.stringify(validator && bytes ? {url: publicUrl(url), validator, bytes} : null))
  return {response, start: 0}
}

function validatorOf({headers}: Answer): string | undefined {
  return headers.etag?.startsWith('W/') === false ? headers.etag : headers['last-modified']
}

function originOf(file: string): Promise<Origin | null> {
  return readFile(`${file}.origin`, 'utf8')
    .then((text) => JSON.parse(text) as Origin | null)
    .catch(() => null)
}

async function sizeOf(file: string): Promise<number> {
  return (await stat(file).catch(() => null))?.size ?? 0
}

/** Fails as a full disk would, but before filling one that a database may share. */
export async function requireRoom(file: string, bytes: number): Promise<void> {
  const {bavail, bsize, blocks} = await statfs(dirname(file))
  if (blocks === 0 || !(bytes > bavail * bsize)) return
  const message = `${sizeText(bytes)} are needed, and ${sizeText(bavail * bsize)} are free`
  throw Object.assign(new Error(message), {code: 'ENOSPC', syscall: 'statfs'})
}

function failed(url: URL, cause: string): PtkError {
  const proxy = proxyFor(url)
  return refusal(
    'DOWNLOAD_FAILED',
    `Cannot download ${publicUrl(url)}${proxy ? ` through the proxy ${proxy.host}` : ''}: ${cause}.`,
    'Check the URL, or download the package yourself and give its path.',
  )
}
