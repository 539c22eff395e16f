import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import {readFileSync} from 'node:fs'
import {createServer, type RequestListener} from 'node:http'
import {createServer as createTlsServer} from 'node:https'
import type {AddressInfo} from 'node:net'
import {join} from 'node:path'
import {afterEach, expect, onTestFinished, test, vi} from 'vitest'
import {download} from '../../../src/package/download.js'
import {Scope} from '../../../src/scope.js'
import {issue, newAuthority} from '../../../src/state/certificates.js'
import {controlMachine, listen} from '../../support/local-ptk.js'
import {archiveOf, fileOf, open, payloadOf, postgres, refused, scratch} from './fixtures.js'

afterEach(() => vi.unstubAllEnvs())

/** Gives the server's host and port. */
async function serve(listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `127.0.0.1:${(server.address() as AddressInfo).port}`
}

test('keeps the bytes of an archive that the server labels as gzip encoding', async () => {
  const bytes = archiveOf(postgres())
  const host = await serve((_, response) => response.writeHead(200, {'content-encoding': 'gzip'}).end(bytes))
  expect(payloadOf(await open(`http://${host}/pg.tar.gz`))).toEqual(bytes)
})

test('shows no password or token, and sends the password only to its own server', async () => {
  const bytes = archiveOf(postgres())
  const logins: (string | undefined)[] = []
  const mirror = await serve((request, response) => {
    logins.push(request.headers.authorization)
    response.end(bytes)
  })
  const host = await serve((request, response) => {
    logins.push(request.headers.authorization)
    response.writeHead(302, {location: request.url === '/moved' ? `http://${mirror}/pg` : '/moved'}).end()
  })
  const messages: string[] = []
  const {source} = await open(`http://me:p%40ss@${host}/pg?token=secret`, {notify: (it) => messages.push(it)})
  const login = `Basic ${btoa('me:p@ss')}`
  expect(logins).toEqual([login, login, undefined])
  expect([source, ...messages]).toEqual([`http://${host}/pg`, `Downloading http://${host}/pg`])
})

test.each<[RegExp, RequestListener]>([
  [/answered 404 Not Found/, (_, response) => response.writeHead(404).end()],
  [/redirects more than 10 times/, (_, response) => response.writeHead(302, {location: '/'}).end()],
  [/redirects from http:\/\/ to file:/, (_, response) => response.writeHead(302, {location: 'file:///pg'}).end()],
  [/socket hang up/, (request) => request.socket.end()],
  [
    /truncated after 4 of 99 bytes/,
    (request, response) =>
      response.writeHead(200, {'content-length': 99}).write('part', () => setTimeout(() => request.socket.end(), 200)),
  ],
  [
    /truncated after 4 bytes/,
    (request, response) => response.writeHead(200, {connection: 'close'}).write('part', () => request.socket.end()),
  ],
])('refuses with %s', async (cause, listener) => {
  await expect(open(`http://${await serve(listener)}/pg`)).rejects.toMatchObject(refused('DOWNLOAD_FAILED', cause))
})

test.each<[string, RequestListener]>([
  ['before', () => {}],
  ['during', (_, response) => response.write('part')],
])('gives up on a server that falls silent %s its answer', async (_, listener) => {
  const url = new URL(`http://${await serve(listener)}/pg`)
  await expect(download(url, join(scratch(), 'pg'), {silenceMs: 200})).rejects.toMatchObject(
    refused('DOWNLOAD_FAILED', /sent nothing for 0\.2 s/),
  )
})

test.each(['ftp://me:secret@127.0.0.1/pg', 'http://me:sec/ret@127.0.0.1/pg'])(
  'does not repeat the bad URL %s',
  async (url) => {
    await expect(open(url)).rejects.toMatchObject({exitCode: 2, message: 'The package is not a valid http(s) URL.'})
  },
)

test.each([
  ['its length', (bytes: Buffer) => `content-length: ${bytes.length}\r\n`],
  ['no length', () => ''],
])('takes all of a large answer with %s from a server that hangs up at its end', async (_, lengthOf) => {
  const [bytes, file] = [randomBytes(8_000_001), join(scratch(), 'pg')]
  const head = Buffer.from(`HTTP/1.1 200 OK\r\nconnection: close\r\n${lengthOf(bytes)}\r\n`)
  const host = await serve((request) => request.socket.end(Buffer.concat([head, bytes])))
  await download(new URL(`http://${host}/pg`), file)
  expect(readFileSync(file).equals(bytes)).toBe(true)
})

test('ends when its call is cancelled, and does not ask again', async () => {
  const [cancel, reason] = [new AbortController(), new Error('cancelled')]
  let requests = 0
  const host = await serve((_, response) => {
    requests++
    response.write('part')
  })
  const scope = new Scope({home: scratch(), signal: cancel.signal})
  const progress = () => cancel.abort(reason)
  const running = scope.run(() => download(new URL(`http://${host}/pg`), join(scratch(), 'pg'), {progress}))
  await expect(running).rejects.toBe(reason)
  expect(requests).toBe(1)
})

test('chooses the route again for each server that it is sent to', async () => {
  const asked: (string | undefined)[] = []
  const proxy = await serve((request, response) => {
    asked.push(request.url)
    response.writeHead(302, {location: `http://${mirror}/pg`}).end()
  })
  const [host, mirror] = [await serve(() => {}), await serve((_, response) => response.end('whole'))]
  vi.stubEnv('http_proxy', proxy).stubEnv('no_proxy', mirror)
  const file = join(scratch(), 'pg')
  await download(new URL(`http://${host}/pg`), file)
  expect([asked, readFileSync(file, 'utf8')]).toEqual([[`http://${host}/pg`], 'whole'])
})

test('asks only once of a proxy that hangs up', async () => {
  let tunnels = 0
  const proxy = createServer().on('connect', (_, socket) => socket.end(void tunnels++))
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void proxy.close())
  vi.stubEnv('https_proxy', `127.0.0.1:${(proxy.address() as AddressInfo).port}`).stubEnv('no_proxy', 'none')
  await expect(download(new URL(`https://${await serve(() => {})}/pg`), join(scratch(), 'pg'))).rejects.toMatchObject(
    refused('DOWNLOAD_FAILED', /through the proxy .*: socket hang up/),
  )
  expect(tunnels).toBe(1)
})

test('follows a redirect to https, but none from there to http', async () => {
  const authority = await newAuthority('test')
  const {certificate: cert, key} = await issue(authority, 'server', ['127.0.0.1'])
  const asked: (string | undefined)[] = []
  const plain = await serve((request, response) => {
    asked.push(request.url)
    response.writeHead(302, {location: `https://${secure}/pg`}).end()
  })
  const back: RequestListener = (_, response) => response.writeHead(302, {location: `http://${plain}/back`}).end()
  const secure = await listen(createTlsServer({cert, key: key.reveal()}, back))
  const env = {NODE_EXTRA_CA_CERTS: fileOf(authority.certificate, 'ca.pem')}
  const {message} = await controlMachine().error(3, ['download', `http://${plain}/pg`], env)
  expect(message).toContain('it redirects from https:// to http://')
  expect(asked).not.toContain('/back')
})
