import {existsSync, readFileSync} from 'node:fs'
import {afterAll, afterEach, beforeAll, expect, it, vi} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {expectExit, footprint, TestCluster} from './support/cluster.js'
import {describeEachEngine, POSTGRESQL} from './support/engines.js'
import {HaCluster} from './support/ha.js'
import {filesIn, Planted, usersFilesOf} from './support/planted.js'
import {releasedPtk} from './support/released.js'

const LONG = {timeout: 900_000}

describeEachEngine("the user's files", (engine) => {
  const planted = new Planted()
  let lab, cluster, newer, first, second

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    ;[first, second] = lab.hosts
    const pair = await engine.minorPair(lab)
    newer = pair[1]
    cluster = new BackedUpCluster(lab, engine, 2, null, {synchronous: 0})
    await cluster.installFrom(pair[0])
    for (const host of lab.hosts) await host.sh('install -d -m 700 -o omm /srv/space')
    await cluster.run("create tablespace space location '/srv/space'")
    await cluster.run('create table numbers (n int) tablespace space; insert into numbers values (1)')
    await vi.waitFor(() => cluster.numbersOn(second), {timeout: 30_000})
    for (const [index, host] of lab.hosts.entries()) {
      const only = [`/opt/c1/data/only-${index}`, `/srv/space/only-${index}`]
      await planted.plant(host, [...usersFilesOf('/opt/c1', 6001 + index), ...filesIn('/srv/space'), ...only])
    }
  }, LONG.timeout)
  afterEach(() => planted.expectAll())
  afterAll(() => lab?.stop())

  it('outlive an upgrade, its rollback and its commit, and so do the TLS keys', LONG, async () => {
    await cluster.ok(['gen-cert-files', '-y'])
    for (const end of ['upgrade-rollback', 'upgrade-commit']) {
      await cluster.ok(['upgrade', '-p', newer, '--rolling', '-y'])
      await cluster.ok([end, '-y'])
      await cluster.ok(['restart', '-y'])
      expect((await first.sh('ls -d /opt/c1/app.versions/*-????????')).stdout.split('\n')).toHaveLength(1)
    }
    await cluster.ok(['switchover', '-i', '6001', '-y'])
  })

  it('outlive a drill and a restore', LONG, async () => {
    await cluster.backUp('-b', 'full')
    await cluster.ok(['backup', 'drill', '-y'])
    await planted.expectAll('after the drill')
    await cluster.ok(['restore', '-y'])
    await expect.poll(() => cluster.numbersOn(second)).toEqual([1])
  })

  it('says that nothing was changed only if a failed restore has discarded no paused one', LONG, async () => {
    await cluster.add(3)
    const beyond = ['restore', '--recovery-target-xid', '4000000', '-y']
    expect((await cluster.error(3, beyond)).message).toContain('Nothing was changed')
    await cluster.ok(['restore', '--pause', '-y'])
    const result = expectExit(await cluster.ptk(beyond), 1)
    expect(result.stderr).toMatch(/The paused restore .* is discarded/)
    expect(result.stderr).not.toContain('Nothing was changed')
    await cluster.expectNormal(6001)
  })

  it('outlive a rewind', LONG, async () => {
    await first.sh('rm -rf /opt/c1/data/pgsql_tmp.ptk-kept')
    await cluster.ok(['stop', '-i', '6002', '-y'])
    await cluster.add(99)
    await cluster.ok(['stop', '-i', '6001', '-y'])
    await cluster.ok(['failover', '--force', '-y'])
    await cluster.ok(['build', '-i', '6001', '-y'])
    expect(await cluster.numbersOn(first)).not.toContain(99)
    await first.sh('ls -d /opt/c1/log/dn_6001/replaced-wal-*; test ! -e /opt/c1/data/pgsql_tmp.ptk-kept')
    await cluster.ok(['switchover', '-i', '6001', '-y'])
  })

  it("outlive a full copy, and so does another server's directory in the tablespace", LONG, async () => {
    await planted.plant(second, ['/srv/space/PG_12_201909212/16384', '/srv/space/PG_9.2_201611171_other/16384'])
    await cluster.add(2)
    await cluster.ok(['build', '-i', '6002', '--full', '-y'])
    await expect.poll(() => cluster.numbersOn(second)).toEqual([1, 2, 3])
  })

  it('outlive an uninstall, which leaves nothing else', LONG, async () => {
    await planted.plant(first, ['/home/omm/dump.sql'])
    await cluster.ok(['uninstall', '--delete-user', '-y'])
    for (const host of lab.hosts) {
      expect(await planted.othersUnder(host, '/opt/c1 /home')).toEqual([])
      expect((await host.sh('id omm', {check: false})).exitCode).toBe(1)
    }
    await second.sh('test ! -e /home/omm')
  })
})

describeEachEngine('what uninstall takes', (engine) => {
  let lab
  const runs = async (host) => (await host.sh(`pgrep -x ${engine.process}`, {check: false})).exitCode === 0
  const uninstall = (...flags) => lab.ptk(['uninstall', '-n', 'c1', '-y', ...flags])

  afterEach(() => lab?.stop())

  it("is no data in the user's home, neither kept nor another cluster's", LONG, async () => {
    lab = await startLab({hosts: 1})
    const [host] = lab.hosts
    await host.sh('groupadd dba')
    const cluster = TestCluster.ofSize(lab, engine, 1, {base_dir: '/home/omm', group: 'dba'})
    const other = TestCluster.ofSize(lab, engine, 1, {cluster_name: 'c2', base_dir: '/home/omm/c2', db_port: 27000})
    await cluster.install()
    await other.install()
    await other.ok(['stop', '-y'])
    const refused = await cluster.error(3, ['uninstall', '--keep-data', '--delete-user', '-y'])
    expect(refused).toMatchObject({code: 'USER_IN_USE', message: expect.stringContaining('another cluster')})
    await other.ok(['start', '-y'])
    await other.ok(['uninstall', '-y'])

    await cluster.ok(['uninstall', '--keep-data', '--delete-user', '-y'])
    await host.sh('test -s /home/omm/data/global/pg_control; getent group dba')
    expect((await host.sh('ls -A /home/omm; id omm || :')).stdout).toBe('data')
  })

  it("is not another operator's cluster of the same name", LONG, async () => {
    lab = await startLab({hosts: 4})
    const [first, second, third, fourth] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 3)
    await cluster.install()
    await cluster.ok(['scale-in', '-i', '6003', '-y'], {home: 'second'})
    const nodes = [{host: third.address, role: 'primary'}, {host: fourth.address}]
    const other = new TestCluster(lab, engine, {nodes})
    await other.install({home: 'third'})
    await other.sql(third, 'create table kept as select 1 n')

    expectExit(await uninstall('--delete-user'), 0)
    expect(await Promise.all([first, second].map(runs))).toEqual([false, false])
    await other.ok(['restart', '-y'], {home: 'third'})
    await other.expectNormal(6001)
    expect(await other.sql(fourth, 'select n from kept')).toBe('1')

    // With its own hosts clean, and the other's record damaged, only the markers tell the two apart.
    const stale = readFileSync(`${lab.ptkHome('third')}/data/c1/cluster.json`, 'utf8')
    lab.write('ptk-home/data/c1/cluster.json', stale.replace(JSON.parse(stale).record.id, '0123456789ab'))
    await third.sh('echo damaged > /opt/c1/tool/ptk/cluster.json')
    await fourth.sh('rm /opt/c1/tool/ptk/cluster.json')
    const files = async (host) => (await footprint(host)).match(/^\/opt\/c1\/tool\/ptk\/(?!owner).*/gm)
    const before = await Promise.all([third, fourth].map(files))
    expect(expectExit(await uninstall('--delete-user'), 0).stderr).toContain('belongs to another cluster')
    expect(await Promise.all([third, fourth].map(files))).toEqual(before)
    expect(await other.sql(fourth, 'select n from kept')).toBe('1')
  })

  it('is all of a node whose record or tool directory is missing or damaged, as with scale-in', LONG, async () => {
    lab = await startLab({hosts: 4})
    const cluster = TestCluster.ofSize(lab, engine, 4)
    await cluster.install()
    const harm = (index, script) => lab.hosts[index].sh(`cd /opt/c1/tool; ${script}`)
    await harm(3, 'rm -r ptk')
    await cluster.ok(['scale-in', '-i', '6004', '-y'])
    await Promise.all([harm(0, 'rm ptk/cluster.json'), harm(1, 'echo x > ptk/cluster.json'), harm(2, 'rm -r ptk')])
    const mine = lab.write('ptk-home/data/c1/notes.txt', 'mine')
    // With no copy left at all, the third looks like a node that was thrown out.
    expect(expectExit(await uninstall(), 0).stderr).toMatch(/node 6003 .* is still a member, so its server/)
    expect(await runs(lab.hosts[2])).toBe(true)
    const pair = [lab.hosts[0], lab.hosts[3]]
    await new TestCluster(lab, engine, {nodes: [{role: 'primary'}, {host: pair[1].address}]}).install()
    await harm(3, 'rm -r ptk')
    expectExit(await uninstall(), 0)
    for (const host of [...pair, lab.hosts[1]]) {
      expect(await runs(host)).toBe(false)
      expect((await host.sh('find /opt/c1 ! -type d 2>/dev/null || :; crontab -u omm -l || :')).stdout).toBe('')
    }
    expect(existsSync(mine)).toBe(true)
    expect((await lab.ptk(['ls'])).stdout).not.toContain('c1')
  })

  it('is all that the last release made, also after its paused restore or its upgrade', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [older, newer] = engine === POSTGRESQL ? engine.majorPair() : await engine.minorPair(lab)
    const cluster = new BackedUpCluster(lab, engine, 2, null)
    const released = async (...args) => {
      const command = [process.execPath, releasedPtk(), 'cluster', ...args, '-y', '-f', cluster.file]
      expectExit(await lab.spawn(command, {env: {DB_PASSWORD: engine.password}}), 0)
    }
    const planted = new Planted()
    await released('install', '-p', older)
    await released('gen-cert-files')
    await released('backup', 'create')
    await released('restore', '--pause')
    await cluster.ok(['restore', '--cancel', '-y'])
    await lab.hosts[0].sh('test ! -e /opt/c1/tmp/restore')
    await cluster.ok(['uninstall', '--delete-user', '-y'])
    for (const host of lab.hosts) await host.sh('test ! -e /opt/c1; test ! -e /home/omm')

    await released('install', '-p', older)
    await released('gen-cert-files')
    await planted.plant(lab.hosts[1], ['/opt/c1/data/pg_exports/monday.sql'])
    await released('upgrade', '-p', newer)
    await cluster.ok(['upgrade-commit', '-y'])
    await cluster.ok(['restart', '-y'])
    await cluster.ok(['uninstall', '--delete-user', '-y'])
    await planted.expectAll()
    for (const host of lab.hosts) expect(await planted.othersUnder(host, '/opt/c1 /home')).toEqual([])
  })

  it("is neither the user's files on the witness nor another cluster's witness", LONG, async () => {
    lab = await startLab({hosts: 3})
    const witness = lab.hosts[2]
    const cluster = new HaCluster(lab, engine, [{}, {}], {etcd: {witness: witness.address}})
    await cluster.install()
    const planted = new Planted()
    await planted.plant(witness, filesIn('/opt/c1/witness', '/opt/c1/witness/ptk', '/opt/c1/witness/dn_0'))
    await cluster.ok(['uninstall-mogha', '-y'])
    await planted.expectAll()
    expect(await planted.othersUnder(witness, '/opt/c1')).toEqual([])

    await cluster.ok(['apply', '-y'])
    await witness.sh('echo ptk cluster 0123456789ab > /opt/c1/witness/ptk/.ptk-cluster')
    expect((await cluster.ok(['uninstall', '-y'])).stderr).toContain('is the witness of another cluster')
    await witness.sh('pgrep -x etcd')
  })
})
