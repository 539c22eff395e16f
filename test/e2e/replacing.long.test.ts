import {afterEach, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine, describePostgresql} from './support/engines.js'
import {followHint} from './support/findings.js'
import {Rows} from './support/rows.js'

const LONG = {timeout: 900_000}
const BEHIND = {code: 'PRIMARY_IN_DOUBT', hint: expect.stringContaining('ptk cluster failover')}

let lab
afterEach(() => lab?.stop())

describeEachEngine('data that an operation would replace', (engine) => {
  it('is left alone while its WAL is on a file system of its own', LONG, async () => {
    lab = await startLab({hosts: 2})
    const second = lab.hosts[1]
    const cluster = new BackedUpCluster(lab, engine, 2, null, {base_dir: `/opt/${engine.awkwardDirectory}`})
    await cluster.install()
    await cluster.backUp()
    const wal = `${cluster.base}/data/${engine.name === 'postgresql' ? 'pg_wal' : 'pg_xlog'}`
    await second.sh(`mount --bind '${wal}' '${wal}'`)
    for (const command of [['restore'], ['build', '-i', '6002', '--full']])
      expect((await cluster.error(3, [...command, '-y'])).message).toContain(`${wal} of node 6002`)
    await cluster.expectNormal(6001)
  })

  it('is left alone in a tablespace that two nodes of one host share', LONG, async () => {
    lab = await startLab({hosts: 1})
    const [host] = lab.hosts
    const neighbour = {host: host.address, role: 'standby', db_port: 26100, base_dir: '/opt/c1b'}
    const cluster = new TestCluster(lab, engine, {nodes: [{role: 'primary'}]})
    cluster.spec.db_servers.push(neighbour)
    cluster.saveSpec()
    await cluster.install()
    await host.sh('install -d -m 700 -o omm /srv/space')
    await cluster.sql(host, "create tablespace space location '/srv/space'")
    await cluster.sql(host, 'create table spaced tablespace space as select 1 n')
    const codes = async () => (await cluster.status()).findings.map(({code}) => code)
    await expect.poll(codes, {timeout: 60_000}).toContain('TABLESPACE_SHARED')
    expect((await cluster.error(3, ['build', '-i', '6002', '--full', '-y'])).code).toBe('TABLESPACE_SHARED')
    await cluster.ok(['scale-in', '-i', '6002', '-y'])
    await cluster.ok(['restart', '-y'])
    await cluster.expectNormal(6001)
    expect(await cluster.sql(host, 'select n from spaced')).toBe('1')
  })

  it('needs no room beside the data for a tablespace on another file system', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first, second] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 2)
    await cluster.install()
    await second.mountTmpfs('/srv/space', 'uid=omm,mode=700')
    await first.sh('install -d -m 700 -o omm /srv/space')
    await cluster.sql(first, "create tablespace space location '/srv/space'")
    await cluster.sql(first, 'create table spaced tablespace space as select 1 n')
    await expect.poll(() => cluster.sql(second, 'select n from spaced').catch(String), {timeout: 60_000}).toBe('1')
    const inode = (glob) => cluster.asUser(second, `stat -c %i ${glob}`)
    const before = await inode('/srv/space/PG_*')
    await cluster.ok(['build', '-i', '6002', '--full', '-y'])
    expect(await inode('/srv/space/pgsql_tmp.ptk-kept/.replaced-*/PG_*')).toBe(before)
    expect(await cluster.sql(second, 'select n from spaced')).toBe('1')

    await cluster.ok(['switchover', '-y'])
    await cluster.ok(['build', '-i', '6001', '--full', '-y'])
    expect(await cluster.asUser(first, 'ls -A /srv/space')).toMatch(/^PG_\S+$/)
    await cluster.ok(['uninstall', '-y'])
    expect((await second.sh('ls -A /srv/space')).stdout).toMatch(/^PG_\S+$/)
  })

  it("is not another cluster's, in the directory of a tablespace that a fenced node has missed", LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first, second] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1})
    const global = {cluster_name: 'c2', base_dir: '/opt/c2', db_port: 27000}
    const other = new TestCluster(lab, engine, {global, nodes: [{host: first.address, role: 'primary'}]})
    await cluster.install()
    await other.install()
    await cluster.ok(['stop', '-i', '6001', '-y'])
    await cluster.ok(['failover', '-y'])
    for (const [each, host] of [
      [cluster, second],
      [other, first],
    ]) {
      await host.sh('install -d -m 700 -o omm /srv/space')
      await each.sql(host, "create tablespace space location '/srv/space'")
      await each.sql(host, `create table spaced tablespace space as select '${host.name}'::text n; checkpoint`)
    }
    expect((await cluster.error(3, ['build', '-i', '6001', '-y'])).message).toContain('is in the way of a tablespace')
    await other.ok(['restart', '-y'])
    expect(await other.sql(first, 'select n from spaced')).toBe(first.name)
  })

  it("is not another cluster's, in the directory of a tablespace on a new host", LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first, second] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 1)
    const global = {cluster_name: 'c2', base_dir: '/opt/c2', db_port: 27000}
    const other = new TestCluster(lab, engine, {global, nodes: [{host: second.address, role: 'primary'}]})
    for (const [each, host] of [
      [cluster, first],
      [other, second],
    ]) {
      await each.install()
      await host.sh('install -d -m 700 -o omm /srv/space')
      await each.sql(host, "create tablespace space location '/srv/space'")
      await each.sql(host, `create table spaced tablespace space as select '${host.name}'::text n; checkpoint`)
    }
    cluster.spec.db_servers.push({host: second.address, role: 'standby'})
    cluster.saveSpec()
    expect((await cluster.error(1, ['apply', '-y'])).message).toContain('is in the way of a tablespace')
    await other.ok(['restart', '-y'])
    expect(await other.sql(second, 'select n from spaced')).toBe(second.name)

    await other.ok(['uninstall', '-y'])
    await second.sh('rm -r /srv/space/*')
    await cluster.ok(['apply', '-y'])
    expect(await cluster.sql(second, 'select n from spaced')).toBe(first.name)
  })

  it('is not that of a standby which is ahead, and whose host only the primary can reach', LONG, async () => {
    lab = await startLab({hosts: 3})
    const [first, second, third] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 3, {synchronous: 1})
    const rows = new Rows(cluster)
    await cluster.install()
    await rows.create(first)
    await cluster.ok(['stop', '-i', '6002', '-y'])
    const snapshot = await first.snapshot(`${cluster.base}/data`)
    expect(await rows.write(first, 10)).toBe(10)
    await first.powerCut()
    await first.putBack(snapshot)
    await first.boot()
    await cluster.ok(['start', '-i', '6002', '-y'])
    await third.block(lab.firstOperator)
    expect((await cluster.error(3, ['start', '-y'])).message).toContain('whose host cannot be reached is ahead')
    await lab.unblockAll()
    await cluster.ok(['failover', '-i', '6003', '-y'])
    await rows.expectAllOn(third)
    await expect.poll(() => cluster.sql(second, 'select count(*) from kept'), {timeout: 30_000}).toBe('10')
  })

  it('is not that of standbys which are ahead of a primary, in a rollback or later', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first, second] = lab.hosts
    const [older, newer] = await engine.minorPair(lab)
    const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1})
    const rows = new Rows(cluster)
    await cluster.installFrom(older)
    await rows.create(first)
    const snapshot = await first.snapshot(`${cluster.base}/data`)
    await cluster.ok(['upgrade', '-p', newer, '-y'])
    expect(await rows.write(first, 10)).toBe(10)
    await first.powerCut()
    await first.putBack(snapshot)
    await first.boot()
    await expect.poll(() => cluster.error(3, ['upgrade-rollback', '-y']), {timeout: 60_000}).toMatchObject(BEHIND)
    await cluster.ok(['failover', '-y'])
    await followHint(cluster, await cluster.error(3, ['upgrade-rollback', '-y']))
    await cluster.ok(['upgrade-rollback', '-y'])
    await cluster.expectNormal(6002)
    await rows.expectAllOn(second)
  })
})

describePostgresql('data that an operation would replace', (engine) => {
  it('has acknowledged no write in a major upgrade, whatever ALTER SYSTEM has set', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first, second] = lab.hosts
    const [older, newer] = engine.majorPair()
    const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1})
    const rows = new Rows(cluster)
    await cluster.installFrom(older)
    await rows.create(first)
    await cluster.asUser(first, engine.setByHand('Synchronous_Standby_Names', 'dn_6002'))
    const snapshot = await first.snapshot(`${cluster.base}/data`)
    expect(await rows.write(first, 10)).toBe(10)
    await cluster.ok(['upgrade', '-p', newer, '-y'])
    const write = `timeout -s KILL 5 psql -Xq -c 'begin read write; insert into kept values (0); commit' || echo waits`
    expect(await cluster.asUser(first, write)).toBe('waits')

    // The standby's old files are ahead of these, which shows only once they are back.
    await first.powerCut()
    await first.putBack(snapshot)
    await first.boot()
    await first.sh(`flock ${cluster.base}/tool/ptk true`)
    expect(await cluster.error(1, ['upgrade-rollback', '-y'])).toMatchObject(BEHIND)
    await cluster.ok(['failover', '-y'])
    await cluster.ok(['build', '-i', '6001', '-y'])
    await rows.expectAllOn(second)

    await cluster.asUser(second, engine.setByHand('synchronous_standby_names', 'dn_6001'))
    await cluster.ok(['upgrade', '-p', newer, '-y'])
    await cluster.ok(['upgrade-commit', '-y'])
    expect(await cluster.sql(second, 'show synchronous_standby_names')).toBe('dn_6001')
  })

  it('is reported on a standby that is ahead and still streams', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1})
    await cluster.install()
    const snapshot = await first.snapshot(`${cluster.base}/data`)
    await cluster.sql(first, 'create table kept as select generate_series(1, 2000) n')
    await first.powerCut()
    await first.putBack(snapshot)
    await first.boot()
    await cluster.asUser(first, 'pg_ctl start -l /tmp/by-hand < /dev/null > /dev/null')
    const streams = () => cluster.sql(first, 'select count(*) from pg_stat_replication')
    await expect.poll(streams, {timeout: 60_000}).toBe('1')
    expect(await cluster.status()).toMatchObject({state: 'Degraded', findings: [{code: 'STANDBY_AHEAD', node: 6002}]})
  })
})
