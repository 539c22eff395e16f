import {execFileSync} from 'node:child_process'
import {existsSync, mkdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {gunzipSync} from 'node:zlib'
import {afterEach, expect, it, vi} from 'vitest'
import {targetNamed} from '../../../src/cluster/target.js'
import {readDump} from '../../../src/tools/meta/read-dump.js'
import {isLater} from '../../../src/state/record.js'
import {controlMachine} from '../../support/local-ptk.js'
import {recordOf} from '../cluster/fake-cluster.js'
import {archiveOf, compress, directoryOf, fileOf, tar} from '../package/fixtures.js'

afterEach(() => vi.unstubAllEnvs())

const MEMBER = 'data/c1/cluster.json'
const LOGIN = {connectTimeoutMs: 1000, execTimeoutMs: 1000}

const stored = (changes = {}, login = {}) =>
  JSON.stringify({
    format: 2,
    record: recordOf([{}, {}], {id: 'one', group: 'omm', ...changes}),
    logins: {defaults: {...LOGIN, ...login}, hosts: {}},
  })
const dumpOf = (...args) => fileOf(archiveOf({[MEMBER]: stored(...args)}))
const comments = async (ptk) => (await ptk.json(['ls'])).clusters.map(({name, comment}) => `${name} ${comment}`)

function knowing(text) {
  const ptk = controlMachine()
  mkdirSync(join(ptk.home, 'data/c1'), {recursive: true})
  writeFileSync(join(ptk.home, MEMBER), text)
  return ptk
}

it('a dump holds no secret in clear, and its tokens work only with the key', async () => {
  const changes = {
    hba: ['host all all all ldap ldapbindpasswd="S3CRET one"', 'host all all all password'],
    settings: {
      archive_command: 'curl -T %p https://me:S3CRET@127.0.0.1/',
      'vault.password': 'S3CRET',
      password_encryption: 'md5',
    },
    initdbOptions: ['--pwpasswd=S3CRET'],
    environment: {APP_PASSWORD: 'S3CRET', NOTE: 'plain'},
  }
  const first = knowing(
    stored(changes, {
      password: 'S3CRET-ssh',
      sudoPassword: '${SUDO}',
      proxy: {...LOGIN, host: 'jump', passphrase: 'S3CRET-key'},
    }),
  )
  const {stdout: file} = await first.ok(['meta', 'dump', '--all'])
  expect(file).toMatch(/\/ptk_meta_\d+\.tar\.gz$/)
  const key = readFileSync(join((await first.ok(['meta', 'home'])).stdout, 'secret.key'), 'utf8').trim()
  const content = gunzipSync(readFileSync(file)).toString()
  expect([content.includes('S3CRET'), content.includes(key)]).toEqual([false, false])
  expect(content).toMatch(/"host all all all password"/)
  expect(content).toMatch(/"password_encryption": "md5"/)
  expect(execFileSync('tar', ['-tzf', file]).toString()).toContain(MEMBER)
  expect(await first.error(3, ['meta', 'dump', '-n', 'c1', '-o', file])).toMatchObject({code: 'FILE_EXISTS'})

  const second = controlMachine()
  const warnings = async (env) => (await second.json(['meta', 'load', file, '--dry-run'], env)).warnings.join()
  expect(await warnings({})).toMatch(/no key.*PTK_SECRET_KEY/)
  expect(await warnings({PTK_SECRET_KEY: key})).toBe('The logins of c1 use the environment variable SUDO.')
  expect(existsSync(second.home)).toBe(false)
})

it('loading replaces only what is older, unless forced', async () => {
  const ptk = knowing(stored({revision: 5, comment: 'mine'}, {keyFile: '/my/key'}))
  const load = (changes, ...more) => ptk.json(['meta', 'load', dumpOf(changes), '-y', ...more])
  expect(await load({revision: 4})).toMatchObject({changed: false, warnings: [expect.stringContaining('newer')]})
  expect(await ptk.error(3, ['meta', 'load', dumpOf({id: 'two', revision: 9}), '-y'])).toMatchObject({
    code: 'NAME_TAKEN',
  })
  expect(await comments(ptk)).toEqual(['c1 mine'])
  await load({revision: 7, comment: 'later'})
  await load({revision: 6, comment: 'between'})
  expect([await comments(ptk), readFileSync(join(ptk.home, MEMBER), 'utf8')]).toEqual([
    ['c1 later'],
    expect.stringContaining('/my/key'),
  ])
  await load({revision: 1, comment: 'forced'}, '--force')
  expect(await comments(ptk)).toEqual(['c1 forced'])
  await ptk.ok([
    'meta',
    'load',
    fileOf(archiveOf({'data/c2/cluster.json': stored({name: 'c2', revision: 2, comment: 'renamed'})})),
    '-y',
  ])
  expect(await comments(ptk)).toEqual(['c2 renamed'])
})

it("a loaded record never outranks a host's", async () => {
  const ptk = controlMachine()
  await ptk.ok(['meta', 'load', dumpOf({term: 99, version: 99, revision: 99}), '-y'])
  vi.stubEnv('PTK_HOME', ptk.home)
  expect(isLater((await targetNamed('c1')).remembered, JSON.parse(stored()).record)).toBe(false)
})

it.each([
  [
    'a path that leads out',
    () => compress(tar(directoryOf({x: ''}), ['-P', '--transform=s,x,../x,', 'x']), 'gzip'),
    /not a plain file inside/,
  ],
  ['a link', () => archiveOf({[MEMBER]: {link: 'elsewhere'}}), /not a plain file inside/],
  ['a key', () => archiveOf({[MEMBER]: stored(), 'secret.key': 'x'}), /holds "secret.key"/],
  ['too much', () => archiveOf({[MEMBER]: Buffer.alloc(17 * 2 ** 20)}), /more than 16/],
  ['broken JSON', () => archiveOf({[MEMBER]: '{'}), /damaged/],
  ['a later format', () => archiveOf({[MEMBER]: '{"format": 3}'}), /newer ptk/],
  ...[
    {name: '../x'},
    {user: 'root'},
    {nodes: [null]},
    {comment: '\x1b[2J'},
    {software: {engine: 'x'}},
    {failovers: '9'},
  ].map((changes) => [JSON.stringify(changes), () => archiveOf({[MEMBER]: stored(changes)}), /no spec could give/]),
  ['an odd jump host', () => archiveOf({[MEMBER]: stored({}, {proxy: {...LOGIN, host: 'a;b'}})}), /no spec could give/],
])('a dump with %s is refused', async (_, make, cause) => {
  await expect(readDump(fileOf(make()))).rejects.toMatchObject({exitCode: 3, message: expect.stringMatching(cause)})
})

it('a forced prune forgets a damaged copy, and nothing else', async () => {
  const ptk = knowing('{')
  expect(await ptk.error(2, ['meta', 'prune', '-n', '..', '--force', '-y'])).toMatchObject({code: 'CLUSTER_UNKNOWN'})
  await ptk.ok(['meta', 'prune', '-n', 'c1', '--force', '-y'])
  expect([existsSync(join(ptk.home, 'data')), existsSync(join(ptk.home, 'data/c1'))]).toEqual([true, false])
})
