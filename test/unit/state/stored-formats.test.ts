import {cpSync, readFileSync} from 'node:fs'
import {userInfo} from 'node:os'
import {join} from 'node:path'
import {afterEach, describe, expect, it, onTestFinished, vi} from 'vitest'
import {readHistories} from '../../../src/repository/directory/read-histories.js'
import {refreshNodeFiles} from '../../../src/cluster/effects/integration.js'
import {buildsOf, hasMarker, homeOf, synchronousNames} from '../../../src/engine/member.js'
import {keyOf, ledgerEntryIn} from '../../../src/agent/etcd.js'
import {readPlace} from '../../../src/agent/journal.js'
import {entriesIn} from '../../../src/services/agent/history-file.js'
import {SERVICES} from '../../../src/services/index.js'
import {layOut} from '../../../src/services/agent/layout.js'
import {Fleet} from '../../../src/host/fleet.js'
import {Site} from '../../../src/host/site.js'
import {findKnownKeys, fingerprint} from '../../../src/host/ssh/known-hosts.js'
import {isHarmless} from '../../../src/state/harmless.js'
import {recall} from '../../../src/state/local-store.js'
import {parseRecord, recordText} from '../../../src/state/record-format.js'
import {resolveSecret} from '../../../src/state/secrets.js'
import {controlMachine} from '../../support/local-ptk.js'
import {format1} from '../../support/stored-formats.js'

const ID = 'c07d52d595f8'

const textOf = (path) => readFileSync(format1(path), 'utf8')
const recordWhen = (state) => parseRecord(textOf(`host/${state}/cluster.json`), state, isHarmless)

function machineWithOldHome() {
  const ptk = controlMachine()
  cpSync(format1('home'), ptk.home, {recursive: true})
  return ptk
}

function thisMachine() {
  const fleet = new Fleet(() => undefined)
  onTestFinished(() => fleet.close())
  return fleet.hostAt({host: '127.0.0.1', execTimeoutMs: 30_000}, userInfo().username)
}

afterEach(() => vi.unstubAllEnvs())

describe('a PTK_HOME of format 1', () => {
  it('lists its cluster', async () => {
    const {stdout} = await machineWithOldHome().ok(['ls'])
    expect(stdout).toMatch(/c1 +\| 6001 \| 10\.77\.0\.11:26000 \| omm [^]*15\.20[^]*6002[^]*6003/)
  })

  it('has logins, whose tokens its key opens', async () => {
    vi.stubEnv('PTK_HOME', format1('home'))
    vi.stubEnv('PTK_SECRET_KEY', '')
    const login = (await recall('c1')).logins.hosts['10.77.0.14']
    expect(login).toMatchObject({user: 'root', keyFile: '/home/operator/.ssh/id_ed25519', connectTimeoutMs: 10_000})
    expect((await resolveSecret(login.sudoPassword)).reveal()).toBe('Throwaway-sudo-1')
  })

  it('knows the host keys', () => {
    const found = findKnownKeys(textOf('home/known_hosts'), 'known_hosts', '10.77.0.12')
    expect(found.map(({key}) => fingerprint(key))).toEqual(['SHA256:kcoTeMT71tOVrZKSiWnlOwVBukR990qDnPtZ8ieaqrE'])
  })

  it('lists its cached package', async () => {
    const listed = JSON.stringify(await machineWithOldHome().json(['cache', 'ls']))
    expect(listed).toContain('"name":"small.tar.gz"')
    expect(listed).toContain('"sha256":"0b2d30569fe83074d317c94153829b557305b0d2b8d3bfb1af5c813050c55ac5"')
  })

  it('has its history continued in the same form', async () => {
    const ptk = machineWithOldHome()
    await ptk.ok(['cache', 'clean', '-y'])
    const lines = readFileSync(join(ptk.home, 'history'), 'utf8').trimEnd().split('\n')
    const commands = lines.map((line) => /^[\d-]+T[\d:.]+Z\t(.*)\t\/.*\.log$/.exec(line)[1])
    expect(commands.slice(-2)).toEqual(['ptk cache add small.tar.gz -y', 'ptk cache clean -y'])
  })
})

it('a dump of format 1 loads on a new machine', async () => {
  const ptk = controlMachine()
  await ptk.ok(['meta', 'load', format1('meta.tar.gz'), '-y'])
  vi.stubEnv('PTK_HOME', ptk.home)
  expect(await recall('c1')).toMatchObject({
    record: {id: ID, settings: {work_mem: '8MB'}, lastUpgrade: 'committed'},
    dumpedAt: {revision: 18},
  })
})

describe("a node's files of format 1", () => {
  /** What ptk would write on the node, from the record alone. */
  async function filesFrom(cluster) {
    let written
    const site = {change: async (script) => (written = script.text)}
    await refreshNodeFiles({services: SERVICES}, {cluster, node: cluster.nodes[0], site})
    expect(written).not.toMatch(/undefined|NaN/)
    return written
  }

  it('a record is written back as the agents of format 1 know it', () => {
    const stored = JSON.parse(textOf('host/backup-ha-tls/cluster.json'))
    expect(JSON.parse(recordText(recordWhen('backup-ha-tls')))).toEqual(stored)
  })

  it('the record of a new cluster', async () => {
    const cluster = recordWhen('installed')
    const [node] = cluster.nodes
    expect(synchronousNames({cluster, node})).toBe('ANY 1 (dn_6002,dn_6003)')
    expect(homeOf(node, cluster.software)).toBe('/opt/c1/app.versions/15.18-02a3c8a3/usr/lib/postgresql/15')
    expect(await filesFrom(cluster)).not.toContain('unfinished')
  })

  it('the record in the middle of an upgrade', async () => {
    const cluster = recordWhen('upgrading')
    expect(cluster.upgrade).toMatchObject({state: 'upgrading', from: {version: '15.18'}, to: {version: '15.20'}})
    expect(buildsOf(cluster).map(({label}) => label)).toEqual(['15.20-7ae6ed0a', '15.18-02a3c8a3'])
    await filesFrom(cluster)
  })

  it('the record with backups, HA, TLS and time series', async () => {
    const {cluster, node} = readPlace(format1('host/backup-ha-tls'), 6002)
    expect(cluster).toEqual(recordWhen('backup-ha-tls'))
    expect(cluster).toMatchObject({tls: {names: ['db.example.com']}, ha: {zones: [{vip: '10.77.0.100'}]}})
    // Another layout would make etcd start anew.
    const circumstances = {primary: node, witnessAddress: null, gateways: {}, isStrict: true}
    expect(layOut(cluster, cluster.ha, circumstances).ha).toEqual(cluster.ha)
    expect(await filesFrom(cluster)).toMatch(/shop[^]*c1\/20261223T182428Z-6f47/)
  })

  it('the record with a paused restore', () => {
    expect(recordWhen('restore-paused').restore).toMatchObject({state: 'paused', nodeId: 6002})
  })

  it('the marker, which fits no other cluster', async () => {
    const host = thisMachine()
    const fits = async (record) => (await host.run(hasMarker(format1('host/installed'), record))).exitCode === 0
    expect([await fits(recordWhen('installed')), await fits({id: 'another'})]).toEqual([true, false])
  })

  it("HA's history", () => {
    const entries = entriesIn(textOf('host/backup-ha-tls/ha-history.jsonl'))
    expect(entries).toHaveLength(6)
    expect(entries.at(-1)).toMatchObject({node: 6002, action: 'none', reason: 'this node is the primary'})
  })

  it("HA's keys in etcd", () => {
    const {kvs} = JSON.parse(textOf('host/backup-ha-tls/etcd-range.json'))
    const pairOf = (name) => kvs.find(({key}) => key === keyOf(recordWhen('backup-ha-tls'), name))
    expect(atob(pairOf('leader').value)).toBe('6002')
    expect(ledgerEntryIn(pairOf('ledger'))).toMatchObject({record: {id: ID, failovers: 0}, claimed: 0, version: '2'})
  })
})

it('a repository of format 1 gives its backups, notes, pins and restore points', async () => {
  const site = new Site(thisMachine(), '/', () => userInfo().username)
  const full = '20261223-182605F'
  expect(await readHistories({site, path: format1('repository'), folder: 'c1', asLogin: true})).toMatchObject([
    {
      where: 'c1/20261223T182428Z-6f47',
      engine: 'postgresql',
      version: '15.20',
      backups: [
        {id: full, state: 'ok', nodeId: 6001, note: 'before the sale', pinnedUntilMs: Date.parse('2100-01-01')},
        {kind: 'incremental', state: 'ok', parent: full, note: null, pinnedUntilMs: null},
      ],
      marks: [{name: 'end of day', lsn: 0xa01e198n, timeMs: 1_798_050_413_000}],
      archived: {segment: '000000020000000000000005', timeMs: 1_798_050_308_371},
      walFrom: '000000030000000000000007',
      timelines: [{id: 1}, {id: 2}, {id: 3, end: 0xc0000a0n}, {id: 4, end: null}],
    },
  ])
})
