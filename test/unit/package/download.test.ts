import {once} from 'node:events'
import {createServer, type RequestListener} from 'node:http'
import type {AddressInfo} from 'node:net'
import {join} from 'node:path'
import {expect, onTestFinished, test} from 'vitest'
import {download} from '../../../src/package/download.js'
import {archiveOf, open, payloadOf, postgres, refused, scratch} from './fixtures.js'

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
