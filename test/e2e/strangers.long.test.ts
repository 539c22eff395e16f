import {afterEach, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {expectFindings, followHint} from './support/findings.js'
import {HaCluster} from './support/ha.js'

const LONG = {timeout: 900_000}

describeEachEngine('what only looks like a part of the cluster', (engine) => {
  let lab
  afterEach(() => lab?.stop())

  it('is a commit that passes the standbys by', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1})
    await cluster.install()
    const findings = async () => (await cluster.status()).findings.map(({message}) => message).join()
    if (engine.name === 'postgresql') {
      expect(await cluster.sql(first, 'show cluster_name')).not.toMatch(/^dn_/)
      const stream = 'timeout 120 pg_receivewal -D /tmp/wal -n --synchronous -d application_name=dn_6002'
      await cluster.asUser(first, `mkdir /tmp/wal; setsid -f ${stream} < /dev/null > /dev/null 2>&1`)
      await expect.poll(findings, {timeout: 30_000}).toContain('dn_6002 on a follower that is no member')
      expect((await cluster.error(1, ['start', '-y'])).code).toBe('NOT_AS_PLANNED')
      await first.sh('pkill -x pg_receivewal')
    } else {
      await cluster.asUser(first, engine.setByHand('enable_stream_replication', 'off'))
      await expect.poll(findings, {timeout: 30_000}).toContain('enable_stream_replication = off')
    }
    await cluster.ok(['start', '-y'])
    await expectFindings(cluster, [])
    if (engine.name === 'postgresql') return
    await cluster.ok(['set-guc', 'enable_stream_replication=n', '-y'])
    await first.powerCut()
    expect((await cluster.error(3, ['failover', '-y'])).message).toContain('enable_stream_replication = off')
  })

  it('is another cluster of its name in the repository, or a node that it has let go', LONG, async () => {
    lab = await startLab({hosts: 3})
    const [first, second, repositoryHost] = lab.hosts
    const cluster = new BackedUpCluster(lab, engine, 1, repositoryHost)
    await cluster.install()
    await cluster.run('create table numbers (n int); insert into numbers values (1)')
    const {id} = await cluster.backUp()

    const [namesake, elsewhere] = [new BackedUpCluster(lab, engine, 1, repositoryHost), {home: 'other'}]
    namesake.spec.db_servers[0].host = second.address
    namesake.saveSpec()
    await namesake.install(elsewhere)
    await namesake.ok(['backup', 'create', '-y'], elsewhere)
    const remove = ['backup', 'delete', '-i', id, '-y']
    expect((await namesake.error(3, remove, elsewhere)).message).toContain('another cluster of this name')

    cluster.saveSpec()
    await cluster.ok(['backup', 'drill', '-y', '-d', 'shop', '-q', 'select count(*) = 1 from numbers'])
    namesake.saveSpec()
    await namesake.ok([...remove, '--force'], elsewhere)
    cluster.saveSpec()
    await followHint(cluster, (await expectFindings(cluster, ['ARCHIVE_HOLE null']))[0])
    await cluster.backUp()
    await expectFindings(cluster, [])

    await cluster.ok(['throwout', '-i', '6001', '-y'])
    const client = `GAUSSHOME=/opt/c1/app LD_LIBRARY_PATH=/opt/c1/app/lib /opt/c1/app/bin/${engine.client} -h /opt/c1/tmp -p 26000`
    const {stdout} = await first.sh(`cd /; ${client} -XAt -d postgres -c 'show archive_command'`, {user: 'omm'})
    // openGauss can turn its archiving off with no restart.
    expect(stdout.trim()).toBe(engine.name === 'postgresql' ? 'true' : '(disabled)')
  })

  it('is a node that has missed an upgrade, or has been a primary since it left', LONG, async () => {
    lab = await startLab({hosts: 2})
    const second = lab.hosts[1]
    const [older, newer] = await engine.minorPair(lab)
    const cluster = TestCluster.ofSize(lab, engine, 2)
    await cluster.installFrom(older)
    const snapshot = await second.snapshot(cluster.base)
    await cluster.ok(['upgrade', '-p', newer, '-y'])
    await cluster.ok(['upgrade-commit', '-y'])
    await second.powerCut()
    await second.putBack(snapshot)
    await second.boot()
    const codes = async () => (await cluster.status()).findings.map(({code}) => code)
    await expect.poll(codes, {timeout: 60_000}).toContain('BUILDS_DIFFER')
    await expect.poll(() => cluster.states(), {timeout: 120_000}).toContain('standby Normal')
    expect((await cluster.error(3, ['switchover', '-i', '6002', '-y'])).hint).toContain('scale-in')

    await cluster.asUser(second, `${engine.promoteByHand} > /dev/null`)
    await cluster.ok(['stop', '-i', '6002', '-y'])
    await cluster.ok(['throwout', '-i', '6002', '-y'])
    expect((await cluster.error(3, ['apply', '-y'])).message).toContain('has been a primary of its own')
    await cluster.expectNormal(6001)
  })

  it('is not the standby that lite HA is left with after a demotion', LONG, async () => {
    lab = await startLab({hosts: 3})
    const [first, , third] = lab.hosts
    const cluster = new HaCluster(lab, engine, [{}, {}, {}], {
      mode: 'lite',
      zones: [{name: 'AZ1', ping_list: [lab.operatorAddress]}],
    })
    await cluster.install()
    await cluster.ok(['demote', '-i', '6002', '--upstream', third.address, '-y'])
    await first.powerCut()
    expect(await cluster.primaryAmong(cluster.others(first))).toBe(third)
  })
})
