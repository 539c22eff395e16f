import {execFileSync, spawnSync} from 'node:child_process'
import {mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {gunzipSync, gzipSync} from 'node:zlib'
import {afterEach, beforeEach, describe, expect, it} from 'vitest'
import {engineNamed} from '../../../../src/engine/index.js'
import {sh} from '../../../../src/host/shell.js'
import {gateScript, libraryScript} from '../../../../src/repository/directory/scripts.js'
import {read, specText} from '../../spec/support.js'

let path

beforeEach(() => {
  path = mkdtempSync(join(tmpdir(), 'ptk-repository-'))
  for (const folder of ['notes', 'wal/db', 'backups/db']) mkdirSync(join(path, 'c1/a', folder), {recursive: true})
})
afterEach(() => rmSync(path, {recursive: true}))

const policyWith = (keys) => read(specText([`backup: {path: ${path}, ${keys}}`])).backup.policy

describe('retention', () => {
  /** Newest first, with their ages in days. A letter starts a chain. */
  const ages = {C1: 0, C: 1, B2: 3, B1: 5, B: 6, A1: 9, A: 10}
  const parentOf = (id) => (id.length === 1 ? '-' : id[0] + (Number(id[1]) - 1 || ''))
  const now = Math.floor(Date.now() / 1000)
  const catalog = Object.entries(ages).map(([id, days]) => `${id} ${parentOf(id)} ${now - days * 86_400} from-${id}`)

  function expire(keys, pins = {}) {
    for (const [id, until] of Object.entries(pins)) writeFileSync(join(path, `c1/a/notes/${id}.pin`), `${until}\n`)
    writeFileSync(join(path, 'c1/a/catalog'), `${catalog.join('\n')}\n`)
    const tool = {
      definitions: sh`:`,
      listWholeBackups: sh`cat catalog`,
      deleteBackup: (id) => sh`printf '%s ' ${id}; sed -i /^${id}' /d' catalog`,
      deleteWalBefore: (segment) => sh`printf '%s' ${segment}`,
      takeBackup: () => sh`false`,
      canBuildOn: () => sh`false`,
      deleteUnfinished: sh`false`,
    }
    const library = libraryScript(policyWith(keys), tool, sh`:`)
    return execFileSync('sh', ['-ec', `${library.text}\nuse c1/a; expire`], {encoding: 'utf8'})
  }

  it.each([
    ['threads: 1', {}, 'from-A'],
    ['retention_redundancy: 2', {}, 'A1 A from-B'],
    ['retention_redundancy: 1', {}, 'B2 B1 B A1 A from-C'],
    ['retention_window: 2', {}, 'A1 A from-B'],
    ['retention_window: 7', {}, 'from-A'],
    ['retention_window: 2, retention_redundancy: 3', {}, 'from-A'],
    ['retention_redundancy: 1', {B1: now + 99}, 'B2 A1 A from-C'],
    ['retention_redundancy: 1', {B1: now - 99}, 'B2 B1 B A1 A from-C'],
  ])('with %s and the pins %j deletes %s', (keys, pins, expected) => expect(expire(keys, pins)).toBe(expected))
})

describe("the gate of openGauss's archive", () => {
  const name = (n) => `00000001000000000000000${n}`
  const segment = (fill) => gzipSync(Buffer.alloc(2 ** 24, fill), {level: 1})
  const stored = () =>
    readdirSync(join(path, 'c1/a/wal/db'))
      .filter((file) => file.endsWith('.gz'))
      .map((file) => `${file[23]}${gunzipSync(readFileSync(join(path, 'c1/a/wal/db', file))).toString('latin1', 0, 1)}`)

  function ask(command, input = '') {
    const policy = policyWith('host: 192.0.2.20')
    const software = {engine: 'opengauss', libraryDirs: []}
    const dedicatedHost = {
      node: {id: 0, dirs: {tool: path, app: path, log: path}},
      cluster: {backup: {...policy, folder: 'c1', history: 'a'}, software, nodes: []},
    }
    const script = gateScript(engineNamed('opengauss'), dedicatedHost)
    const {status, stdout, stderr} = spawnSync('sh', ['-c', script], {
      input,
      env: {SSH_ORIGINAL_COMMAND: command},
      encoding: 'utf8',
    })
    return status === 0 ? stdout.trim() || 'ok' : stderr.trim()
  }

  it('takes a segment twice, but no other under its name and no part of one', () => {
    expect([1, 2].map(() => ask(`c1/a store ${name(1)} 0`, segment('a')))).toEqual(['ok', 'ok'])
    expect(ask(`c1/a store ${name(1)} 0`, segment('b'))).toContain('has another')
    expect(ask(`c1/a store ${name(2)} 0`, segment('a').subarray(0, 999))).toContain('did not arrive whole')
    expect(stored()).toEqual(['1a'])
  })

  it("sets aside what the old primary sent after a failover's fork, and takes no more from it", () => {
    for (const n of [1, 2, 3]) ask(`c1/a store ${name(n)} 0`, segment('a'))
    for (const [id, lsn] of [
      ['EARLY', '0/1000028'],
      ['LATE', '0/3000028'],
    ]) {
      mkdirSync(join(path, 'c1/a/backups/db', id))
      writeFileSync(join(path, 'c1/a/backups/db', id, 'backup.control'), `stop-lsn = ${lsn}\n`)
    }
    expect(ask(`c1/a store ${name(2)} 1`, segment('b'))).toBe('ok')
    expect(ask(`c1/a store ${name(3)} 0`, segment('a'))).toContain('replaced this primary')
    expect(stored()).toEqual(['1a', '2b'])
    expect(readdirSync(join(path, 'c1/a/notes'))).toEqual(['LATE.forked'])
  })

  it('grants the archive to a later primary, and then no more to an earlier one', () => {
    const claim = (words) => ask(`c1/a claim ${words}`)
    expect([claim('0 00000001 6001 old'), claim('1 00000002 6002 new')]).toEqual(['ok', 'ok'])
    for (const stale of [
      '0 00000001 6001 old',
      '0 00000001 6001 old insist',
      '0 00000002 6003 new',
      '1 00000001 6001 old',
    ])
      expect(claim(stale)).toBe('node 6002 has replaced this primary')
    ask(`c1/a archived ${name(9)} 5 6001`)
    expect(readdirSync(join(path, 'c1/a/notes'))).toEqual(['primary'])
    expect(claim('1 00000001 6001 old insist')).toBe('ok')
  })

  it('wants from a backlog only what fills a hole', () => {
    for (const n of [2, 4]) ask(`c1/a store ${name(n)} 0`, segment('a'))
    expect(ask(`c1/a holes ${[1, 2, 3, 5].map(name).join(' ')}`).split('\n')).toEqual([
      `needless ${name(1)}`,
      `needless ${name(2)}`,
      `hole ${name(3)}`,
    ])
  })

  it.each([
    '',
    'cat /etc/passwd',
    'c1/b store x 0',
    '../c1/a send x',
    'c1/a send ../../x',
    'c1/a send $(id)',
    'c1/a remove A',
  ])('refuses %j', (command) => expect(ask(command)).toBe('ptk: this key is only for backups.'))
})

describe('global.backup', () => {
  it.each([
    ['{host: 192.0.2.20}', /path/],
    ['{path: /etc/backups}', /system directory/],
    ['{path: /opt/mogdb/data/backups}', /goes with its node/],
    ['{host: localhost, path: /srv/b}', /cannot reach/],
    ['{path: /srv/b, schedule: {full: weekly}}', /period/],
    ['{path: /srv/b, retention_window: 0}', /count/],
  ])('refuses %s', (text, said) => expect(() => read(specText([`backup: ${text}`]))).toThrow(said))

  it('reads a schedule as people write it', () => {
    expect(policyWith('schedule: {full: 7D, incremental: 90 min, at: 2:30}, compress_algorithm: ZSTD')).toMatchObject({
      schedule: {fullSeconds: 604_800, incrementalSeconds: 5400, atSeconds: 9000},
      compressAlgorithm: 'zstd',
    })
  })
})
