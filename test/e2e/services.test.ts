import {appendFileSync, cpSync, readFileSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {execa} from 'execa'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {stringify} from 'yaml'
import {startLab} from '../lab/index.js'
import {PROJECT_ROOT} from '../lab/process.js'
import {expectExit, TestCluster} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'

/** A ptk that differs by one folder, and by that folder's entry in the list of services. */
async function buildWithBeacon(tree) {
  for (const name of ['src', 'scripts', 'bin', 'schemas', 'package.json', 'tsconfig.json'])
    cpSync(join(PROJECT_ROOT, name), join(tree, name), {recursive: true})
  symlinkSync(join(PROJECT_ROOT, 'node_modules'), join(tree, 'node_modules'))
  cpSync(join(PROJECT_ROOT, 'test/e2e/support/beacon'), join(tree, 'src/services/beacon'), {recursive: true})
  const list = join(tree, 'src/services/index.ts')
  writeFileSync(list, readFileSync(list, 'utf8').replace(/(SERVICES.*= \[)/, '$1beaconService, '))
  appendFileSync(list, "import {beaconService} from './beacon/service.js'\n")
  await execa(process.execPath, ['scripts/build.js'], {cwd: tree})
  return join(tree, 'bin/ptk.js')
}

describePostgresql('a service that no operation knows', (engine) => {
  let lab, cluster, first, second, third

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    const ptk = await buildWithBeacon(join(lab.dir, 'ptk-with-beacon'))
    lab.spawnPtk = (args, options) => lab.spawn([process.execPath, ptk, ...args], options)
    cluster = TestCluster.ofSize(lab, engine, 2)
  })
  afterAll(() => lab?.stop())

  const said = async (host, script) => (await host.sh(script, {check: false})).stdout.trim()
  const beaconsOn = async (host) => Number(await said(host, "pgrep -c -u omm -f '^sleep 86400'"))
  const peersOn = (host) => said(host, 'cat /opt/c1/tool/ptk/beacon.conf')
  const journalOf = async (host) => (await said(host, 'cat /tmp/beacon.journal')).split('\n')
  const clearJournals = () => Promise.all(lab.hosts.map((host) => host.sh('rm -f /tmp/beacon.journal')))
  const expectBeacon = (host) => expect.poll(() => beaconsOn(host), {timeout: 30_000}).toBe(1)
  const freezeWalWriter = (host) => host.sh("kill -STOP $(pgrep -u omm -f '^postgres: .*walwriter')")

  it('is planned and installed', async () => {
    const {plan} = (await cluster.ok([...cluster.installArgs, '--json'])).json()
    expect(plan).toContainEqual(expect.objectContaining({kind: 'light-beacons', title: 'Light the beacons'}))
    for (const host of [first, second]) {
      await expectBeacon(host)
      expect([await peersOn(host), await journalOf(host)]).toEqual(['6001 6002', ['lit']])
    }
    expect(await said(second, 'cat /opt/c1/log/dn_6002/beacon.txt')).toBe('6002 is lit')
  })

  it('comes to a new node, once its port is free there', async () => {
    const file = lab.write('add.yaml', stringify({db_servers: [{host: third.address, role: 'standby'}]}))
    const scaleOut = () => lab.ptk(['cluster', 'scale-out', '-n', 'c1', '-c', file, '-y', '--json'])
    const listen = `require('net').createServer().listen(5999, () => console.log('up'))`
    await third.sh(`setsid '${process.execPath}' -e "${listen}" > /tmp/listener 2>&1 < /dev/null & echo $! > /tmp/pid
      until [ -s /tmp/listener ]; do sleep 0.1; done`)
    expect(expectExit(await scaleOut(), 3).json().error).toMatchObject({
      code: 'PORT_TAKEN',
      hint: 'The beacon needs it.',
    })
    await third.sh('kill $(cat /tmp/pid)')
    expectExit(await scaleOut(), 0)
    await expectBeacon(third)
    expect(await Promise.all(lab.hosts.map(peersOn))).toEqual(Array(3).fill('6001 6002 6003'))
    expect(await journalOf(third)).toEqual(['lit'])
  })

  it('starts at boot', async () => {
    await third.powerCut()
    await third.boot()
    await expectBeacon(third)
    await cluster.awaitNormal(6001)
  })

  it('is reported by status, and brought back by refresh', async () => {
    await cluster.asUser(second, '/opt/c1/tool/ptk/boot.sh stop-services')
    const {state, findings} = await cluster.status()
    expect([state, findings]).toMatchObject(['Degraded', [{code: 'BEACON_DARK', node: 6002}]])
    await cluster.ok(['refresh', '-y'])
    await expectBeacon(second)
    await cluster.expectNormal(6001)
  })

  it('has its hooks run around a switchover', async () => {
    await clearJournals()
    await cluster.ok(['switchover', '-i', '6002', '-y'])
    for (const host of lab.hosts) expect(await journalOf(host)).toEqual(['before switchover', 'after 6002', 'undo'])
  })

  it('calls a switchover off if its hook fails', async () => {
    await clearJournals()
    await third.sh('touch /tmp/beacon.refuses')
    await cluster.error(1, ['switchover', '-i', '6001', '-y'])
    await third.sh('rm /tmp/beacon.refuses')
    for (const host of lab.hosts) expect(await journalOf(host)).toEqual(['before switchover', 'undo'])
    await cluster.expectNormal(6002)
    expect(await cluster.slotsOn(first)).toEqual([])
  })

  it('has them undone after a switchover that fails', async () => {
    await clearJournals()
    await freezeWalWriter(second)
    const {message} = await cluster.error(1, ['switchover', '-i', '6001', '--time-out', '2s', '-y'])
    expect(message).toContain('Nothing was promoted')
    for (const host of lab.hosts) expect(await journalOf(host)).toEqual(['before switchover', 'undo'])
    await cluster.awaitNormal(6002)
  })

  it('has them undone by the hosts when ptk is killed', async () => {
    await clearJournals()
    await freezeWalWriter(second)
    const args = ['switchover', '-i', '6001', '--time-out', '8s', '-y']
    const running = cluster.spawn(args)
    const journals = () => Promise.all(lab.hosts.map(journalOf))
    await expect.poll(journals, {timeout: 60_000}).toEqual(Array(3).fill(['before switchover']))
    running.kill('SIGKILL')
    await running
    await expect.poll(journals, {timeout: 30_000}).toEqual(Array(3).fill(['before switchover', 'undo']))
    await second.sh("pkill -CONT -u omm -f '^postgres: .*walwriter' || :")
    await cluster.ok(['switchover', '-i', '6001', '-y'])
    await cluster.awaitNormal(6001)
  })

  it('has its hooks run around a failover', async () => {
    await clearJournals()
    await cluster.ok(['stop', '-i', '6001', '-y'])
    await cluster.ok(['failover', '-i', '6002', '-y'])
    expect(await journalOf(third)).toEqual(['before failover', 'after 6002', 'undo'])
  })

  it('leaves with a node, and with the cluster', async () => {
    await clearJournals()
    await cluster.ok(['scale-in', '-i', '6001', '-y'])
    expect([await journalOf(first), await peersOn(third)]).toEqual([['out'], '6002 6003'])
    await cluster.ok(['uninstall', '-y'])
    for (const host of lab.hosts)
      expect([await journalOf(host), await beaconsOn(host), await said(host, 'find /opt/c1')]).toEqual([['out'], 0, ''])
  })
})
