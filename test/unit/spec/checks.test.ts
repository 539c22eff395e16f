import {describe, expect, it} from 'vitest'
import {readSpecText} from '../../../src/spec/read.js'
import {errorsOf, FILE, problemsOf, read, specText, warningsOf} from './support.js'

const PRIMARY = 'host: a, role: primary'
const only = (pattern: RegExp): unknown[] => [expect.stringMatching(pattern)]

it('gives all problems at once, each with file, line and a suggestion', () => {
  const text = `global:
  cluster_name: c1
\tuser: omm
  db_prot: 26000
  cluster_name: c2
db_servers:
  - {host: a, role: primary}
  - {host: b, role: primary}
  - {host: c, role: cascade_standby}
  - {host: d, db_port: 26000, base_dir: /d/1}
  - {host: d, db_port: 26001, base_dir: /d/2}
  - {host: e, log_dir: /opt/mogdb/data/log}
`
  expect(errorsOf(text)).toEqual([
    expect.stringMatching(/^3: .*tab/),
    expect.stringMatching(/^4: .*Did you mean db_port\?/),
    expect.stringMatching(/^5: .*duplicate of the one on line 2/),
    expect.stringMatching(/^8: .*second primary.*config.yaml:7/),
    expect.stringMatching(/^9: .*no upstream/),
    expect.stringMatching(/^11: port 26001/),
    expect.stringMatching(/^12: data_dir .* overlaps log_dir/),
  ])
  expect(() => readSpecText(text, FILE)).toThrow(
    `${FILE} has 7 errors.\n${FILE}:3:1: error: this line is indented with a tab.\n  Indent with spaces.\n`,
  )
})

describe('one mistake under global gives one error, on its line', () => {
  it.each<[string, RegExp]>([
    ['DB-Port: 1', /Did you mean db_port/],
    ['password: x', /Did you mean db_password/],
    ['role: primary', /goes in an entry of `db_servers`/],
    ['db_port: 80', /80, which is not a port/],
    ['db_port: 26000.5', /not a port/],
    ['db_port: [1]', /not a port/],
    ['engine: oracle', /one of: postgresql/],
    ['engine: opengaus', /Did you mean opengauss/],
    ['user: root', /refuses to run as root/],
    ['user: -o', /not an account name/],
    ['synchronous: 1', /direct standbys \(0\)/],
    ['synchronous: -1', /not a count/],
    ['hba: ["a\\nb"]', /not a line of text/],
    ['hba: host all', /not a list/],
    ['db_conf: {a: "1\\nb = 2"}', /not a value on one line/],
    ['db_conf: {a: }', /not a value on one line/],
    ['db_conf: {a: [1]}', /not a value on one line/],
    ['db_conf: {"a = 1": 2}', /not a setting name/],
    ['db_conf: {__proto__: 2}', /not a setting name/],
    ['db_conf: {work_mem: 1MB, Work_Mem: 2MB}', /duplicate/],
    ['ssh_option: root', /not a map/],
    ['ssh_option: {conn_timeout: 0}', /not a duration/],
    ['ssh_option: {exec_timeout: soon}', /not a duration/],
    ['ssh_option: {user: -oProxyCommand}', /not a login name/],
    ['ssh_option: {proxy: {key_file: k}}', /has no host/],
    ['ssh_option: {passphrase: a, pasphrase: b}', /both/],
    ['users: [{name: app}]', /password is missing/],
    ['users: [{name: app, password: x, from: [192.0.2.0/33]}]', /not an address range/],
    ['users: [{name: omm, password: x}]', /superuser/],
    ['users: [{name: a, password: x}, {name: a, password: y}]', /twice/],
    ['databases: [{name: d, owner: nobody}]', /not in global.users/],
    ['databases: [{name: template1}]', /built in/],
    ['bin_dir: /opt/mogdb/app/bin', /uninstall removes/],
    ['data_dir: /opt/mogdb', /overlaps app_dir/],
    ['log_dir: /opt/mogdb/app/log', /app_dir .* overlaps log_dir/],
    ['data_dir: /opt/mogdb/tmp/data', /overlaps tmp_dir/],
  ])('%s', (line, expected) => {
    const errors = errorsOf(specText([line]))
    expect(errors).toEqual(only(expected))
    expect(errors[0]).toMatch(/^3: /)
  })
})

describe('one mistake among the nodes gives one error', () => {
  const cascade = (upstream: string): string => `host: z, role: cascade_standby, upstream_host: ${upstream}`
  it.each<[string[], RegExp]>([
    [[], /db_servers is missing/],
    [['role: primary'], /host is missing/],
    [['hots: a'], /Did you mean host/],
    [['host: -oProxyCommand=x'], /not a host/],
    [['host: "a:22"'], /not a host/],
    [['host: 192.0.2.256'], /not a host/],
    [['host: a, role: primery', 'host: b, role: standby'], /Did you mean primary/],
    [['host: a, role: standby'], /no node is the primary/],
    [['host: a, replication_type: 0'], /only type 1/],
    [['host: a, ha_port: 26000'], /port 26000/],
    [['host: a, db_port: 65535'], /above 65535/],
    [[PRIMARY, cascade('a')], /not a standby/],
    [[PRIMARY, cascade('z')], /not a standby/],
    [[PRIMARY, 'host: b', cascade('q')], /not in db_servers.*such as b/],
    [[PRIMARY, 'host: b', cascade('b, upstream_port: 27000')], /b:27000 is not in db_servers/],
    [[PRIMARY, 'host: b', 'host: b, db_port: 27000, base_dir: /b', cascade('b')], /Add `upstream_port`/],
    [['host: localhost', 'host: 127.0.0.2, base_dir: /b'], /port 26000/],
    [['host: 127.0.0.1', 'host: "0:0:0:0:0:0:0:1", db_port: 27000'], /own base_dir/],
    [[PRIMARY, 'host: A, db_port: 27000, base_dir: /opt/mogdb/data/b'], /overlaps data_dir/],
    [[PRIMARY, 'host: a, db_port: none, base_dir: /b'], /not a port/],
  ])('%j', (nodes, expected) => {
    expect(errorsOf(specText([], nodes))).toEqual(only(expected))
  })

  it('does not count cascades as synchronous standbys', () => {
    expect(errorsOf(specText(['synchronous: 2'], [PRIMARY, 'host: b', cascade('b')]))).toEqual(only(/standbys \(1\)/))
  })
})

it('refuses package together with bin_dir', () => {
  expect(errorsOf(specText(['package: p.tgz', 'bin_dir: /usr/bin']))).toEqual(only(/^4: .*both/))
})

describe('directories', () => {
  const withData = (path: string): string => specText([`data_dir: ${JSON.stringify(path)}`])

  it.each(['/', '//', '/etc/db', '/usr/local', '/usr/local/bin', '/var/lib/', '/data/../etc', '/home/omm', '/tmp'])(
    'refuses %s',
    (path) => expect(errorsOf(withData(path))).toEqual(only(/system or home directory/)),
  )

  it.each([...'"\'$`\\:,;%\n\t\x1b'].map((character) => `/data/a${character}b`).concat('data', '~/data'))(
    'refuses %j',
    (path) => expect(errorsOf(withData(path))).toEqual(only(/not a usable directory/)),
  )

  it.each(['/data', '/data/my db', '/数据/库', '/var/lib/db', '/usr/local/db', '/home/omm/db', '/opt/mogdb/app2'])(
    'accepts %s',
    (path) => expect(read(withData(`${path}//`)).nodes[0]?.dirs.data).toBe(path),
  )

  it('replaces a shared /tmp with the default', () => {
    expect(warningsOf(specText(['tmp_dir: /tmp']))).toEqual(only(/all users share/))
    expect(read(specText(['tmp_dir: /tmp'])).nodes[0]?.dirs.tmp).toBe('/opt/mogdb/tmp')
  })
})

describe('cluster names', () => {
  const named = (name: string): string => specText().replace('c1', JSON.stringify(name))
  it.each(['Orders3.0', '1st-db', '5.10'])('accepts %s', (name) => expect(read(named(name)).name).toBe(name))
  it.each(['..', 'a/b', '-n', 'a b', 'x'.repeat(64)])('refuses %s', (name) => {
    expect(errorsOf(named(name))).toEqual(only(/^2: .*not a name/))
  })
})

describe('warnings', () => {
  it.each<[string, RegExp]>([
    [specText(['comment: ours']), /^3: the key comment is not known/],
    [specText(['constructor: x']), /not known/],
    [specText(['db_password: Hunter2']), /plain text/],
    [specText(['cm_option: {dir: /cm, anything: [1]}']), /global.ha. sets up failover/],
    [specText(['ssh_option: {host: b}']), /no effect/],
    [specText(['users: [{name: app, password: "${P}"}]']), /no address/],
    [specText([], ['host: a', 'host: b']), /this one is the primary/],
    [specText([], [PRIMARY, 'host: b, upstream_host: a']), /not a cascade/],
    [specText([], [PRIMARY, 'host: localhost']), /cannot reach/],
  ])('%j', (text, expected) => {
    expect(warningsOf(text)).toEqual(only(expected))
    expect(problemsOf(text)).toHaveLength(1)
  })
})
