import {execFileSync} from 'node:child_process'
import {homedir, userInfo} from 'node:os'
import {describe, expect, it, vi} from 'vitest'
import {FILE, read, specText, valuesOf} from './support.js'

vi.mock('node:os', async (original) => {
  const os = await original<typeof import('node:os')>()
  return {...os, userInfo: vi.fn(os.userInfo)}
})

const PRIMARY = 'host: a, role: primary'

it('fills in a bare spec', () => {
  const timeouts = {connectTimeoutMs: 10_000, execTimeoutMs: 60_000}
  const base = '/opt/mogdb'
  expect(valuesOf(read(specText()))).toEqual({
    name: 'c1',
    user: 'omm',
    group: 'omm',
    synchronous: 0,
    synchronousIsDefault: true,
    settings: {},
    hba: [],
    users: [],
    databases: [],
    sshDefaults: timeouts,
    nodes: [
      {
        id: 6001,
        host: '192.0.2.11',
        port: 26000,
        haPort: 26001,
        haIps: ['192.0.2.11'],
        role: 'primary',
        upstreamId: null,
        zone: 'AZ1',
        zonePriority: 1,
        dirs: {base, ...Object.fromEntries(['app', 'data', 'log', 'tool', 'tmp'].map((d) => [d, `${base}/${d}`]))},
        settings: {},
        initdbOptions: [],
        ssh: {host: '192.0.2.11', ...timeouts},
      },
    ],
  })
})

it('is synchronous by default from two direct standbys', () => {
  const cascade = 'host: c, role: cascade_standby, upstream_host: b'
  expect(read(specText([], [PRIMARY, 'host: b', cascade])).synchronous).toBe(0)
  expect(read(specText([], [PRIMARY, 'host: b', 'host: c'])).synchronous).toBe(1)
  expect(read(specText(['synchronous: 0'], [PRIMARY, 'host: b', 'host: c'])).synchronous).toBe(0)
})

it('finds the upstream among nodes of one machine', () => {
  const local = (n: number, rest: string): string => `host: 127.0.0.1, db_port: 260${n}0, base_dir: /n${n}, ${rest}`
  const nodes = [local(0, 'role: primary'), local(1, 'role: cascade_standby, upstream_host: localhost'), local(2, '')]
  expect(read(specText([], nodes)).nodes.map((node) => node.upstreamId)).toEqual([null, 6003, null])
  nodes[1] = local(1, 'role: cascade_standby, upstream_host: 127.0.0.1, upstream_port: 26030')
  expect(read(specText([], [...nodes, local(3, '')])).nodes[1]?.upstreamId).toBe(6004)
})

it("prefers a node's directory, then its base_dir, then the global directory", () => {
  const nodes = [PRIMARY, 'host: b, base_dir: /own', 'host: c, data_dir: /disk']
  const {nodes: [a, b, c] = []} = read(specText(['base_dir: /base', 'data_dir: /data'], nodes))
  expect([a?.dirs.data, b?.dirs.data, c?.dirs.data, c?.dirs.log]).toEqual(['/data', '/own/data', '/disk', '/base/log'])
})

it('keeps global and own settings apart, and joins initdb options', () => {
  const node = 'host: a, db_conf: {b: 2}, gs_initdb_opts: [-y]'
  expect(read(specText(['db_conf: {a: 1}', 'gs_initdb_opts: [-x]'], [node]))).toEqual(
    expect.objectContaining({
      settings: {a: '1'},
      nodes: [expect.objectContaining({settings: {b: '2'}, initdbOptions: ['-x', '-y']})],
    }),
  )
})

it('merges ssh_option key by key', () => {
  const shared = 'user: ops, password: one, key_file: ~/k, pasphrase: p, conn_timeout: 1m30s, proxy: {host: gate}'
  const own = 'host: a, ssh_option: {host: a-admin, port: 2222, password: two, exec_timeout: 5}'
  const spec = read(specText([`ssh_option: {${shared}}`], [own]))
  expect(valuesOf(spec)).toHaveProperty('nodes.0.ssh', {
    host: 'a-admin',
    port: 2222,
    user: 'ops',
    password: 'two',
    sudoPassword: 'two',
    keyFile: `${homedir()}/k`,
    passphrase: 'p',
    connectTimeoutMs: 90_000,
    execTimeoutMs: 5000,
    proxy: {host: 'gate', connectTimeoutMs: 90_000},
  })
  expect(spec.sshDefaults.sudoPassword?.origin).toBe(`ssh_option.password at ${FILE}:3`)
})

it('reads users, databases and hba', () => {
  const global = [
    'users: [{name: app, password: "${P}", from: [192.0.2.0/24, "::1/128"]}]',
    'databases: [{name: shop, owner: app, encoding: UTF8}]',
    'hba: [host all all 192.0.2.0/24 md5]',
  ]
  expect(valuesOf(read(specText(global)))).toMatchObject({
    users: [{name: 'app', password: '${P}', from: ['192.0.2.0/24', '::1/128']}],
    databases: [{name: 'shop', owner: 'app', encoding: 'UTF8'}],
    hba: ['host all all 192.0.2.0/24 md5'],
  })
})

it.each([
  ['./p.tgz', '/specs/p.tgz'],
  ['/srv/p.tgz', '/srv/p.tgz'],
  ['https://example.com/p.tgz', 'https://example.com/p.tgz'],
])('resolves the package %s', (written, resolved) => {
  expect(read(specText([`package: ${written}`])).package).toBe(resolved)
})

it('locates a key, or the nearest one above it', () => {
  const {locate} = read(specText(['db_conf:', '  Work_Mem: 1MB'], [PRIMARY, 'host: b']))
  expect(locate('global', 'db_conf', 'work_mem')).toBe(`${FILE}:4`)
  expect(locate('db_servers', 1, 'db_port')).toBe(`${FILE}:7`)
})

describe('the account', () => {
  const ownGroup = execFileSync('id', ['-gn'], {encoding: 'utf8'}).trim()
  it.each([
    [1000, 'localhost', [], {user: 'me', group: ownGroup}],
    [1000, 'localhost', ['user: other'], {user: 'other', group: 'other'}],
    [1000, 'localhost', ['group: dba'], {user: 'me', group: 'dba'}],
    [1000, '192.0.2.11', [], {user: 'omm', group: 'omm'}],
    [0, 'localhost', [], {user: 'omm', group: 'omm'}],
  ])('of uid %i on %s with %j', (uid, host, global, expected) => {
    vi.mocked(userInfo).mockReturnValue({uid, gid: uid, username: 'me', homedir: '/home/me', shell: null})
    expect(read(specText(global, [`host: ${host}`]))).toMatchObject(expected)
  })
})
