import {existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir, userInfo} from 'node:os'
import {dirname, join} from 'node:path'
import {afterEach, beforeEach, describe, expect, it, vi} from 'vitest'
import {readHostConfig, resolveHostName} from '../../../../src/host/ssh/config.js'
import {planRoute} from '../../../../src/host/ssh/route.js'

let home
beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), 'ptk-ssh-config-'))
  vi.stubEnv('HOME', home)
  vi.stubEnv('SSH_AUTH_SOCK', join(home, 'agent'))
})
afterEach(() => {
  vi.unstubAllEnvs()
  rmSync(home, {recursive: true})
})

function write(name, ...lines) {
  const path = join(home, '.ssh', name)
  mkdirSync(dirname(path), {recursive: true})
  writeFileSync(path, lines.join('\n'))
}

describe('reading ~/.ssh/config', () => {
  it('leaves a host alone without a file or an entry', async () => {
    expect(await resolveHostName('db1')).toBe('db1')
    write('config', 'Host db? !db2', '  HostName %h.lan')
    expect(await Promise.all(['db1', 'db2', 'db'].map(resolveHostName))).toEqual(['db1.lan', 'db2', 'db'])
  })

  it('keeps the first value, and every IdentityFile', async () => {
    write('config', 'Host db1', 'Port 2201', 'IdentityFile a', 'Host *', 'Port 2202', 'User ops', 'IdentityFile b')
    expect(await readHostConfig('db1')).toMatchObject({port: 2201, user: 'ops', identityFiles: ['a', 'b']})
  })

  it('takes any case, equals signs, quotes, comments and CRLF', async () => {
    write('config', 'HOST=db1 # main\r', '\thostname = inner # new\r', '  IdentityFile "~/my keys/id"\r', 'Odd "\r')
    expect(await readHostConfig('db1')).toMatchObject({hostName: 'inner', identityFiles: ['~/my keys/id']})
  })

  it('includes files in order, and only from a block that applies', async () => {
    write('config', 'Include */*.conf absent', 'User after', 'Host web', '  Include ~/.ssh/web')
    write('parts/2.conf', 'Port 2202', 'Host other')
    write('parts/1.conf', 'Host db1', '  Port 2201')
    write('web', 'Host *', '  HostName wrong')
    expect(await readHostConfig('db1')).toEqual({port: 2201, user: 'after', identityFiles: []})
  })

  it('evaluates Match, and runs no command for it', async () => {
    const mark = join(home, 'ran')
    write(
      'config',
      ...['Host db1', 'HostName db1.lan', `Match exec "touch ${mark}"`, 'Port 1'],
      ...['Match host web,*.lan !user root', 'Port 2', 'Match originalhost db1 user root', 'Port 3'],
      ...['Match all', 'HostKeyAlias any'],
    )
    expect(await readHostConfig('db1', 'ops')).toMatchObject({port: 2, hostKeyAlias: 'any'})
    expect(await readHostConfig('db1')).toMatchObject({port: 3})
    expect(existsSync(mark)).toBe(false)
  })

  it.each(['Port ssh', 'Port 70000', 'HostName', 'User "open', 'Include config'])(
    'names the line of: %s',
    async (line) => {
      write('config', '# first', line)
      const location = expect.stringContaining(`${home}/.ssh/config:2`)
      await expect(readHostConfig('db1')).rejects.toMatchObject({code: 'SSH_CONFIG_INVALID', message: location})
    },
  )
})

describe('planning the route to a host', () => {
  const routeTo = (host, options = {}) => planRoute({host, connectTimeoutMs: 1000, execTimeoutMs: 1000, ...options})
  const stops = (route) => route.map(({user, hostName, port}) => `${user}@${hostName}:${port}`)

  it('prefers the spec, then the configuration, then root on port 22', async () => {
    write('config', 'Host db1', 'HostName inner', 'Port 2201', 'User ops')
    expect(stops(await routeTo('db1', {port: 2202, user: 'dba'}))).toEqual(['dba@inner:2202'])
    expect(stops(await routeTo('db1'))).toEqual(['ops@inner:2201'])
    expect(stops(await routeTo('db2'))).toEqual(['root@db2:22'])
  })

  it('expands paths', async () => {
    write('config', 'IdentityFile ~/%r@%h:%p%%', 'UserKnownHostsFile %d/a ${HOME}/b')
    const [hop] = await routeTo('db1')
    expect(hop.identityFiles).toEqual([`${home}/root@db1:22%`])
    expect(hop.knownHostsFiles).toEqual([`${home}/a`, `${home}/b`])
  })

  it.each([
    ['SSH_AUTH_SOCK', 'agent'],
    ['$SSH_AUTH_SOCK', 'agent'],
    ['~/vault.sock', 'vault.sock'],
    ['none', undefined],
  ])('finds the agent for IdentityAgent %s', async (value, name) => {
    write('config', `IdentityAgent ${value}`)
    expect((await routeTo('db1'))[0].agentSocket).toBe(name && join(home, name))
  })

  it('chains jump hosts, with the local name where ssh would use it', async () => {
    write('config', 'Host db1', 'ProxyJump gate,ops@[::1]:2202', 'Host gate', 'User guard', 'ProxyJump outer:2201')
    const expected = [`${userInfo().username}@outer:2201`, 'guard@gate:22', 'ops@::1:2202', 'root@db1:22']
    expect(stops(await routeTo('db1'))).toEqual(expected)
  })

  it('does not send a jump host through itself, and obeys ProxyJump none', async () => {
    write('config', 'Host near', 'ProxyJump none', 'Host *', 'ProxyJump ops@gate')
    expect(stops(await routeTo('db1'))).toEqual(['ops@gate:22', 'root@db1:22'])
    expect(stops(await routeTo('near'))).toEqual(['root@near:22'])
  })

  it("prefers the spec's jump host, and lends it the key but not the password", async () => {
    write('config', 'Host db1', 'ProxyCommand false')
    const proxy = {host: 'gate', connectTimeoutMs: 1000}
    const [jump, target] = await routeTo('db1', {proxy, keyFile: '/key', password: {origin: 'spec'}})
    expect([jump.hostName, jump.identityFiles.at(-1), jump.password]).toEqual(['gate', '/key', undefined])
    expect(target.proxyCommand).toBeUndefined()
  })

  it('fills in a ProxyCommand, but not with shell syntax', async () => {
    write('config', 'ProxyCommand tunnel "%r" %h:%p')
    expect((await routeTo('db1'))[0].proxyCommand).toBe('tunnel "root" db1:22')
    await expect(routeTo('db1', {user: '$(id)'})).rejects.toMatchObject({code: 'SSH_CONFIG_INVALID'})
  })
})
