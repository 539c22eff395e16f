import {execFileSync} from 'node:child_process'
import {randomBytes} from 'node:crypto'
import {existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync} from 'node:fs'
import {createServer, request as forward} from 'node:http'
import {createServer as createTlsServer} from 'node:https'
import {connect} from 'node:net'
import {dirname, join} from 'node:path'
import {afterEach, describe, expect, it, vi} from 'vitest'
import {locateRelease, resolveRelease} from '../../../src/engine/resolve-release.js'
import {download} from '../../../src/package/download.js'
import {controlMachine, filesUnder, listen} from '../../support/local-ptk.js'
import {archiveOf, fileOf, open, payloadOf, postgres, scratch, sha256} from '../package/fixtures.js'

afterEach(() => vi.unstubAllEnvs())

const newArchive = () => archiveOf({...postgres(), 'share/filler': randomBytes(200_000)})

/** A file server with ranges, whose fields a test changes to make it misbehave. */
async function site(changes = {}, create = createServer) {
  const state = {bytes: newArchive(), limit: Infinity, stalls: false, budget: Infinity, requests: [], ...changes}
  const server = create((request, response) => {
    if (request.url.endsWith('.sha256')) return response.writeHead(state.sum ? 200 : 404).end(state.sum)
    if (state.budget-- <= 0) return response.writeHead(503).end()
    const {bytes} = state
    // It ignores If-Range, as some servers do.
    const start = state.ignoresRange ? 0 : Number(/\d+/.exec(request.headers.range ?? '0')[0])
    state.requests.push([request.url, start])
    const range = start > 0 && {'content-range': `bytes ${start}-${bytes.length - 1}/${bytes.length}`}
    const length = !state.hidesLength && {'content-length': bytes.length - start}
    if (state.hidesLength) response.removeHeader('transfer-encoding')
    response.writeHead(start > 0 ? 206 : 200, {etag: `"${sha256(bytes)}"`, ...length, ...range})
    if (start + state.limit >= bytes.length) return response.end(bytes.subarray(start))
    response.write(bytes.subarray(start, start + state.limit), () => state.stalls || request.socket.end())
  })
  state.host = await listen(server)
  state.url = `http://${state.host}/pg.tar.gz`
  return state
}

const flipped = (bytes) => Buffer.from(bytes).fill(~bytes[50_000], 50_000, 50_001)
const starts = ({requests}) => requests.map(([, start]) => start)

describe('download', () => {
  it('keeps a package, which then serves with no server, also for -p URL', async () => {
    const [ptk, server] = [controlMachine(), await site()]
    const url = `http://me:s3cret@${server.host}/pg.tar.gz?token=t0ken`
    await ptk.ok(['download', url, '--dry-run'])
    expect([server.requests, existsSync(ptk.home)]).toEqual([[], false])
    const {stdout: path, stderr} = await ptk.ok(['download', url])
    expect([readFileSync(path), stderr]).toEqual([server.bytes, expect.stringContaining('No checksum')])
    server.budget = 0
    expect(await ptk.json(['download', url])).toMatchObject({path, changed: false, sha256: sha256(server.bytes)})
    expect(() => execFileSync('grep', ['-rE', 's3cret|t0ken', ptk.home])).toThrow(expect.objectContaining({status: 1}))
    expect(await ptk.error(3, ['download', `${server.url}?other`])).toMatchObject({code: 'FILE_EXISTS'})
    // A replacement that fails leaves the old copy.
    await ptk.error(3, ['download', url, '--force'])
    vi.stubEnv('PTK_HOME', ptk.home)
    expect(payloadOf(await open(url))).toEqual(server.bytes)
    writeFileSync(path, flipped(server.bytes))
    await expect(open(url)).rejects.toMatchObject({exitCode: 3})
    server.budget = Infinity
    await ptk.ok(['download', url])
    expect(readFileSync(path)).toEqual(server.bytes)
  })

  it('asks for the rest each time that it is cut off, also for -p URL', async () => {
    const server = await site({limit: 80_000})
    expect(payloadOf(await open(server.url))).toEqual(server.bytes)
    expect(starts(server)).toEqual([0, 80_000, 160_000])
  })

  it.each([
    ['the rest of the same file', () => ({}), [0, 80_000]],
    ['all of a file that has changed', () => ({bytes: newArchive()}), [0, 80_000, 0]],
    ['all, from a server without ranges', () => ({ignoresRange: true}), [0, 0]],
  ])('after a failure, has nothing whole, and then gets %s', async (_, changes, asked) => {
    const [ptk, server] = [controlMachine(), await site({limit: 80_000, budget: 1})]
    expect(await ptk.error(3, ['download', server.url])).toMatchObject({code: 'DOWNLOAD_FAILED'})
    expect(filesUnder(ptk.home)).not.toContain('pg.tar.gz')
    expect((await ptk.json(['cache', 'ls'])).packages).toMatchObject([{state: 'unfinished', path: null}])
    Object.assign(server, {limit: Infinity, budget: Infinity}, changes())
    expect(readFileSync((await ptk.ok(['download', server.url])).stdout)).toEqual(server.bytes)
    expect(starts(server)).toEqual(asked)
  })

  it('resumes after a kill, and leaves only the file in -o', async () => {
    const [ptk, server] = [controlMachine(), await site({limit: 80_000, stalls: true})]
    const args = ['download', server.url, '-o', 'out']
    const child = ptk.spawn(args)
    const draft = join(ptk.dir, `out/.pg.tar.gz.partial-${child.pid}/data`)
    await expect.poll(() => existsSync(draft) && readFileSync(draft).length, {timeout: 40_000}).toBe(80_000)
    child.kill('SIGKILL')
    await child
    server.limit = Infinity
    await ptk.ok([...args, '--sha256', sha256(server.bytes).toUpperCase()])
    expect([starts(server), readdirSync(join(ptk.dir, 'out'))]).toEqual([[0, 80_000], ['pg.tar.gz']])
    expect(await ptk.error(3, args)).toMatchObject({code: 'FILE_EXISTS'})
  })

  it.each([
    ['a flipped byte', 'PACKAGE_CORRUPT', (bytes) => ({bytes: flipped(bytes)})],
    ['a cut that HTTP does not show', 'PACKAGE_CORRUPT', () => ({hidesLength: true, limit: 80_000})],
    ['a login page', 'PACKAGE_NOT_ARCHIVE', () => ({bytes: Buffer.from('<html>')})],
    [
      'another file than its .sha256 names',
      'PACKAGE_CHECKSUM',
      () => ({sum: Buffer.from(`\ufeff${'A'.repeat(64)} *x\r\n`, 'utf16le')}),
    ],
    ['another file than --sha256 names', 'PACKAGE_CHECKSUM', () => ({args: ['--sha256', '0'.repeat(64)]})],
    ['a server that is down', 'DOWNLOAD_FAILED', () => ({budget: 0})],
  ])('keeps nothing of %s', async (_, code, changes) => {
    const [ptk, server] = [controlMachine(), await site()]
    Object.assign(server, changes(server.bytes))
    expect(await ptk.error(3, ['download', server.url, ...(server.args ?? [])])).toMatchObject({code})
    expect(readdirSync(join(ptk.home, 'cache/packages'))).toEqual([])
  })

  it('lets no URL choose a place outside the cache', async () => {
    const server = await site()
    await controlMachine().error(2, ['download', `http://${server.host}/x%2F..%2F..%2Fsecret.key`])
    expect(server.requests).toEqual([])
  })

  it('does not write through a link that passes for an unfinished download', async () => {
    const [ptk, server, other] = [controlMachine(), await site(), fileOf('precious', 'data')]
    symlinkSync(dirname(other), join(ptk.dir, '.pg.tar.gz.partial-99999999'))
    await ptk.ok(['download', server.url, '-o', '.'])
    expect(readFileSync(other, 'utf8')).toBe('precious')
  })

  it('reports its progress', async () => {
    const shown = []
    await download(new URL((await site({limit: 80_000})).url), join(scratch(), 'pg'), {
      progress: (text) => shown.push(text),
    })
    const percents = shown.map((text) => Number(/^(\d+)% of 0\.2 MiB$/.exec(text)[1]))
    expect(percents).toEqual(percents.toSorted((a, b) => a - b))
    expect(percents.at(-1)).toBeGreaterThan(75)
  })
})

describe('a proxy', () => {
  async function proxy() {
    const seen = []
    const admits = ({method, headers}) =>
      headers['proxy-authorization'] === `Basic ${btoa('me:p@ss')}` && seen.push(method)
    const server = createServer((request, response) => {
      if (!admits(request)) return response.writeHead(407).end()
      const {port, pathname: path} = new URL(request.url)
      forward({host: '127.0.0.1', port, path}, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ).end()
    }).on('connect', (request, socket) => {
      if (!admits(request)) return socket.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n')
      const far = connect(Number(request.url.split(':')[1]), '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'))
      for (const [from, to] of [
        [socket, far],
        [far, socket],
      ])
        from.on('error', () => to.destroy()).pipe(to)
    })
    return {seen, host: await listen(server)}
  }

  it('carries http, unless no_proxy names the host', async () => {
    const [ptk, server, {seen, host}] = [controlMachine(), await site(), await proxy()]
    const {message} = await ptk.error(3, ['download', server.url], {http_proxy: `http://me:wr0ng@${host}`})
    expect(message).toContain(`through the proxy ${host}: the server answered 407`)
    const env = {HTTP_PROXY: `http://me:p%40ss@${host}`}
    await ptk.ok(['download', server.url], {...env, no_proxy: 'other,127.0.0.1'})
    expect(seen).toEqual([])
    await ptk.ok(['download', server.url, '--force'], env)
    expect(seen).toEqual(['GET', 'GET'])
    expect(await ptk.error(3, ['download', server.url, '--force'], {all_proxy: `socks5://${host}`})).toMatchObject({
      code: 'BAD_PROXY',
    })
  })

  it("tunnels https, and the server's certificate is still checked", async () => {
    const ptk = controlMachine()
    const make =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert'
    execFileSync('openssl', make.split(' '), {cwd: ptk.dir, stdio: 'pipe'})
    const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(ptk.dir, name)))
    const [server, {seen, host}] = [await site({}, (listener) => createTlsServer({key, cert}, listener)), await proxy()]
    const [args, env] = [['download', server.url.replace('http', 'https')], {https_proxy: `me:p%40ss@${host}`}]
    expect((await ptk.error(3, args, env)).message).toMatch(/self.signed certificate/)
    expect((await ptk.error(3, args, {https_proxy: host})).message).toContain('407')
    const byName = ['download', `https://${server.host.replace('127.0.0.1', 'localhost')}/pg`]
    expect((await ptk.error(3, byName, {...env, NODE_EXTRA_CA_CERTS: 'cert'})).message).toContain('does not match')
    const {stdout} = await ptk.ok(args, {...env, NODE_EXTRA_CA_CERTS: 'cert'})
    expect([readFileSync(stdout), seen]).toEqual([server.bytes, Array(4).fill('CONNECT')])
  })

  it('is given up on when it stays silent', async () => {
    vi.stubEnv('https_proxy', await listen(createServer().on('connect', (_, socket) => socket.resume())))
    vi.stubEnv('no_proxy', 'none')
    const url = new URL(`https://${(await site()).host}/pg`)
    await expect(download(url, join(scratch(), 'pg'), {silenceMs: 200})).rejects.toThrow(
      /through the proxy .* sent nothing/,
    )
  })
})

describe('a release', () => {
  it.each([
    ['mogdb 2.1.1 CentOS x86_64', 'mogdb-media/2.1.1/MogDB-2.1.1-CentOS-x86_64.tar'],
    ['mogdb 3.0.3.6 openEuler22.03 aarch64', 'mogdb-media/3.0.3.6/MogDB-3.0.3.6-openEuler-arm64.tar.gz'],
    ['mogdb v5.0.9 kylin Hygon-x64', 'mogdb-media/5.0.9/Kylin_x86_64/MogDB-5.0.9-Kylin-x86_64-all.tar.gz'],
    ['opengauss 5.0.0 centos7.9 amd64', '5.0.0/x86/openGauss-5.0.0-CentOS-64bit-all.tar.gz'],
    ['opengauss 5.0.2 openeuler22.03 arm64', '5.0.2/arm_2203/openGauss-5.0.2-openEuler-64bit-all.tar.gz'],
    [
      'opengauss 7.0.0-rc1 openeuler22.03 aarch64',
      '7.0.0-RC1/openEuler22.03/arm/openGauss-All-7.0.0-RC1-openEuler22.03-aarch64.tar.gz',
    ],
  ])('%s is at %s', (typed, path) => {
    const [engine, version, os, cpu] = typed.split(' ')
    expect(locateRelease({engine, version, os, cpu, mirror: 'http://127.0.0.1/m/'}).url.href).toBe(
      `http://127.0.0.1/m/${path}`,
    )
  })

  it.each([
    ['mogdb 5.0.9 ubuntu22.04 x86_64', /no build for ubuntu22.04/],
    ['mogdb 5.0.9 centos8 x86_64', /no build for centos8/],
    ['mogdb 5.0.9 centos7 aarch64', /no build/],
    ['mogdb 5.2.0 centos7 x86_64', /No public address/],
    ['mogdb 5.0.9/../x centos7 x86_64', /not a version/],
    ['opengauss 6.0.2 openeuler x86_64', /Say which OS/],
    ['postgresql 15.18 debian12 x86_64', /no public binary archive/],
  ])('%s is refused', (typed, cause) => {
    const [engine, version, os, cpu] = typed.split(' ')
    expect(() => locateRelease({engine, version, os, cpu})).toThrow(cause)
  })

  it('comes from the mirror once, and is never taken for that of another CPU', async () => {
    const server = await site()
    const ptk = controlMachine({env: {PTK_MIRROR: `http://${server.host}/m`}})
    const request = {engine: 'opengauss', version: '5.0.1', os: 'openeuler20.03', mirror: `http://${server.host}/m`}
    const {stdout} = await ptk.ok([
      'download',
      '--engine',
      'openGauss',
      '--db-version',
      '5.0.1',
      '--os',
      request.os,
      '--cpu',
      'arm64',
      '--mirror',
      request.mirror,
    ])
    expect(server.requests).toEqual([['/m/5.0.1/arm/openGauss-5.0.1-openEuler-64bit-all.tar.gz', 0]])
    vi.stubEnv('PTK_HOME', ptk.home)
    expect(await resolveRelease({...request, cpu: 'aarch64'})).toBe(stdout)
    expect(await resolveRelease({...request, cpu: 'x86_64'})).toContain(`${request.mirror}/5.0.1/x86_openEuler/`)
    const planned = await ptk.json([
      'download',
      '--db-version',
      '5.0.9',
      '--os',
      'centos7',
      '--cpu',
      'x64',
      '--dry-run',
    ])
    expect(planned.source).toContain(`${request.mirror}/mogdb-media/5.0.9/`)
  })

  it('exists for each untested row of `candidate os` and `candidate cpu`', async () => {
    const ptk = controlMachine()
    const {systems} = await ptk.json(['candidate', 'os'])
    expect(systems.filter((each) => each.deploy_tested || each.mogdb_tested)).toMatchObject([
      {id: 'debian12', cpu: 'x86_64', mogdb_tested: null},
    ])
    for (const {id: os, cpu, packages} of systems.slice(1)) {
      const release = packages[0].startsWith('MogDB')
        ? {engine: 'mogdb', version: '5.0.9'}
        : {engine: 'opengauss', version: '6.0.2'}
      expect(locateRelease({...release, os, cpu}).name).toContain(
        cpu === 'x86_64' ? cpu : release.engine === 'mogdb' ? 'arm64' : cpu,
      )
    }
    for (const {model: cpu, architecture} of (await ptk.json(['candidate', 'cpu'])).cpus)
      expect(locateRelease({engine: 'opengauss', version: '6.0.2', os: 'openeuler22.03', cpu}).name).toContain(
        architecture,
      )
  })
})

it('the cache takes a file, checks it, and gives it up only when asked to', async () => {
  const [ptk, bytes] = [controlMachine(), newArchive()]
  const names = async () => (await ptk.json(['cache', 'ls'])).packages.map(({name}) => name)
  const file = fileOf(bytes, 'a b.tar.gz')
  expect(readFileSync((await ptk.ok(['cache', 'add', file])).stdout)).toEqual(bytes)
  await ptk.ok(['cache', 'add', file, '--as', 'c.tar.gz'])
  expect(await ptk.error(3, ['cache', 'add', fileOf(newArchive(), 'c.tar.gz')])).toMatchObject({code: 'FILE_EXISTS'})
  expect(await ptk.error(3, ['cache', 'add', fileOf(flipped(bytes))])).toMatchObject({code: 'PACKAGE_CORRUPT'})
  expect(await ptk.error(3, ['cache', 'clean'])).toMatchObject({code: 'CONFIRMATION_NEEDED'})
  expect(await ptk.error(2, ['cache', 'remove', '..', '-y'])).toMatchObject({code: 'NOT_CACHED'})
  await ptk.ok(['cache', 'remove', 'c.tar.gz', '-y'])
  expect(await names()).toEqual(['a b.tar.gz'])
  const mine = ['notes.txt', 'a b.tar.gz/notes.txt'].map((name) => join(ptk.home, 'cache/packages', name))
  for (const path of mine) writeFileSync(path, 'mine')
  await ptk.ok(['cache', 'clean', '-y'])
  expect([await names(), existsSync(file)]).toEqual([[], true])
  expect(mine.filter(existsSync)).toEqual(mine)
})
