import {afterEach, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {expectExit, freshHome, killSoon, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const LONG = {timeout: 900_000}

describeEachEngine('with a record or a host lost', (engine) => {
  let lab

  afterEach(() => lab?.stop())

  it('a single node heals itself, keeps its own settings, and is safe from a stale PTK_HOME', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first, second] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 1)
    const stale = (...args) => lab.ptk(['cluster', ...args, '-n', 'c1', '-y'])
    const loseRecord = () => first.sh(`rm ${cluster.base}/tool/ptk/cluster.json`)
    await cluster.install()
    await cluster.asUser(first, engine.setByHand('synchronous_commit', 'off'))
    await loseRecord()
    await cluster.ok(['refresh', '-y'], freshHome())
    await cluster.expectNormal(6001)
    expect(await cluster.sql(first, 'show synchronous_commit')).toBe('off')

    const other = {home: 'other'}
    const added = lab.write('new.yaml', `db_servers: [{host: ${second.address}, role: standby}]`)
    await cluster.ok(['scale-out', '-c', added, '-y'], other)
    await cluster.ok(['stop', '-y'], other)
    await loseRecord()
    expect(expectExit(await stale('start'), 3).stderr).toContain('a spec that lists them all')
    cluster.spec.db_servers.push({host: second.address, role: 'standby'})
    cluster.saveSpec()
    await cluster.ok(['start', '-y'], other)
    expect((await cluster.status(other)).state).toBe('Normal')

    for (const id of ['6002', '6001']) await cluster.ok(['throwout', '-i', id, '-y'], other)
    const pid = await cluster.serverPid(first)
    expectExit(await stale('uninstall'), 0)
    await first.sh(`kill -0 ${pid}; test -e ${cluster.base}/data/PG_VERSION`)
  })

  it('a rebuild that loses its primary for good leaves a way back to the data that it set aside', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first, second] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1})
    await cluster.install()
    for (const host of lab.hosts) await host.sh('install -d -m 700 -o omm /srv/space')
    await second.mountTmpfs('/srv/apart', 'uid=omm,mode=700')
    await first.sh('install -d -m 700 -o omm /srv/apart')
    for (const name of ['space', 'apart']) {
      await cluster.sql(first, `create tablespace ${name} location '/srv/${name}'`)
      await cluster.sql(first, `create table ${name} (n int) tablespace ${name}; insert into ${name} values (1)`)
    }
    if (engine.name === 'opengauss') {
      await cluster.sql(first, "create tablespace inside relative location 'inside'")
      await cluster.sql(first, 'create table inside (n int) tablespace inside; insert into inside values (7)')
    }
    const build = ['build', '-i', '6002', '--full', '-y']

    await second.block([first])
    expect((await cluster.error(1, build)).message).toContain('cannot log in to node 6001')
    await second.sh(`test -e ${cluster.base}/data/PG_VERSION`)
    await lab.unblockAll()

    await cluster.ok(['start', '-y'])
    const kept = `${cluster.base}/data/pgsql_tmp.ptk-kept/.replaced-*`
    const isAside = `{ ls ${kept}/.whole && ! ls ${kept}/.moving; }`
    const building = cluster.ptk(build)
    await second.sh(`timeout 120 sh -c 'until ${isAside} 2>/dev/null; do sleep 0.02; done'`)
    await first.powerCut()
    await second.sh(`pkill -KILL -f 'pg_basebackup|gs_ctl buil[d]' -u omm || :`)
    expectExit(await building, 1)

    // As if the move had been cut short before its last rename.
    await cluster.asUser(second, `cd ${cluster.base}/data/pgsql_tmp.ptk-kept/.replaced-*; : > .moving; mv global ../..`)
    const {hint} = await cluster.error(3, ['failover', '-y'])
    expect(hint).toMatch(/only the data that a rebuild set aside.*--force/)
    // Another server has taken one of the locations since.
    const taken = await cluster.asUser(
      second,
      `name=$(basename -a ${cluster.base}/data/pgsql_tmp.ptk-kept/.replaced-*/tablespace-*/PG_*[0-9n] | tail -n 1)
      rm -rf /srv/space/PG_* ${cluster.base}/tool/ptk/copying-to
      mkdir /srv/space/$name; echo theirs > /srv/space/$name/file; echo /srv/space/$name`,
    )
    const {message} = await cluster.error(1, ['failover', '--force', '-y'])
    expect(message).toContain(`${taken} is in the way`)
    expect(await cluster.asUser(second, `ls -A ${taken}; cat ${taken}/file; mv ${taken} ~`)).toBe('file\ntheirs')
    await cluster.ok(['failover', '--force', '-y'])
    if (engine.name === 'opengauss') expect(await cluster.sql(second, 'select n from inside')).toBe('7')
    await cluster.sql(second, 'insert into space values (2)')
    await cluster.ok(['scale-in', '-i', '6001', '-y'])
    await cluster.ok(['restart', '-y'])
    expect(await cluster.sql(second, 'select n from space union all select n from apart order by 1')).toBe('1\n1\n2')
    await second.sh(`test ! -e ${cluster.base}/data/pgsql_tmp.ptk-kept`)
  })

  it('a copy whose source loses its power ends by itself, so that a failover can follow', LONG, async () => {
    lab = await startLab({hosts: 3})
    const [first, , third] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 3)
    await cluster.install()
    await cluster.sql(first, 'create table large as select generate_series(1, 1000000) n')
    const building = cluster.ptk(['build', '-i', '6003', '--full', '-y'])
    const signal = (name) => `pkill -${name} -f 'pg_basebacku[p] |gs_ctl buil[d]' -u omm`
    const hasBegun = `ls ${cluster.base}/data/.ptk-staging/base`
    await third.sh(`timeout 120 sh -c 'until ${hasBegun} 2>/dev/null; do sleep 0.02; done'; ${signal('STOP')}`)
    await first.powerCut()
    await third.sh(signal('CONT'))
    expectExit(await building, 1)
    await cluster.ok(['failover', '--force', '-y'])
    await cluster.ok(['build', '-i', '6003', '-y'])
    expect(await cluster.sql(third, 'select count(*) from large')).toBe('1000000')
  })

  it('a restore that has replaced the data goes on without a standby that is gone for good', LONG, async () => {
    lab = await startLab({hosts: 2})
    const [first, second] = lab.hosts
    const cluster = new BackedUpCluster(lab, engine, 2, null, {synchronous: 1})
    await cluster.install()
    await cluster.run('create table numbers (n int); insert into numbers values (1)')
    await cluster.backUp()
    const flags = ['-y', '--skip-backup']
    await cluster.atStep(['restore', ...flags], (title) => title.startsWith('Record that a new history'), killSoon)
    await second.powerCut()
    expect((await cluster.error(3, ['restore', '--resume', ...flags])).hint).toContain('--resume --force')
    await cluster.ok(['restore', '--resume', '--force', ...flags])
    await cluster.run('insert into numbers values (2)')
    await cluster.ok(['scale-in', '-i', '6002', '-y'])
    await cluster.expectNormal(6001)
    expect(await cluster.sql(first, 'select n from numbers order by 1', 'shop')).toBe('1\n2')
  })
})
