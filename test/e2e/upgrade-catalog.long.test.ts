import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {postgres13Package, postgresPackage, prefixPlugin, startLab} from '../lab/index.js'
import {expectExit, freshHome, TestCluster} from './support/cluster.js'
import {describeOpengaussPair, describePostgresql} from './support/engines.js'

const NODES = (lab) => [
  {role: 'primary'},
  {role: 'standby', db_conf: {work_mem: '7MB'}},
  {role: 'cascade_standby', upstream_host: lab.hosts[1].address},
]

describePostgresql('a major upgrade', (engine) => {
  let lab, cluster, older, newer, first, second, expected
  const upgrade = (...more) => ['upgrade', '-p', newer, '-y', ...more]
  const digest = (host) =>
    cluster.sql(host, `select md5(string_agg(id || (attributes -> 'k'), ',' order by id)) from items`, 'shop')
  const write = () => lab.query(cluster.login(first), `insert into notes values ('later')`)

  async function expectAllOn(major) {
    await cluster.expectNormal(6001)
    expect((await cluster.status()).nodes.map(({version}) => Number.parseInt(version))).toEqual([major, major, major])
    for (const host of lab.hosts) expect(await digest(host)).toBe(expected)
    expect(await cluster.sql(second, 'show work_mem')).toBe('7MB')
    expect(await cluster.sql(first, 'show lock_timeout')).toBe('9s')
    const own = await second.sh(`cd /opt/c1/data; cat server.crt; grep -c by_hand pg_hba.conf`)
    expect(own.stdout.trim()).toBe('second\n1')
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second] = lab.hosts
    ;[older, newer] = [postgres13Package(), postgresPackage()]
    await first.mountTmpfs('/opt/c1/data', 'size=600m')
    cluster = new TestCluster(lab, engine, {nodes: NODES(lab)})
    await cluster.installFrom(older)
    await cluster.sql(
      first,
      `create extension hstore; create table items as select id, hstore('k', md5(id::text)) attributes from generate_series(1, 20000) id;
       create table notes (text text); grant all on notes to app; alter system set lock_timeout = '9s'; select pg_reload_conf()`,
      'shop',
    )
    await cluster.asUser(
      second,
      `cd "$PGDATA"; echo second > server.crt; echo 'host by_hand all 10.0.0.0/8 reject' >> pg_hba.conf`,
    )
    expected = await digest(first)
  })
  afterAll(() => lab?.stop())

  it('refuses to roll, a plugin for another major, and an extension that the package lacks', async () => {
    expect((await cluster.error(3, upgrade('--rolling'))).message).toContain('13 to 15')
    expect((await cluster.error(3, ['install-plugin', '-p', prefixPlugin(), '-y'])).code).toBe('PLUGIN_WRONG_VERSION')
    await lab.operator(`mkdir lean; tar -xf '${newer}' -C lean --exclude '*hstore*' --exclude '*/locale/*'`)
    expect((await cluster.error(3, ['upgrade', '-y', '-p', join(lab.dir, 'lean')])).message).toContain(
      'shop uses the extension hstore',
    )
  })

  it('finds before anything stops that the new version has dropped a setting', async () => {
    const pid = await cluster.serverPid(first)
    await cluster.sql(first, 'alter system set operator_precedence_warning = on')
    expect((await cluster.error(1, upgrade())).message).toContain('operator_precedence_warning')
    await cluster.sql(first, 'alter system reset operator_precedence_warning')
    expect([await cluster.serverPid(first), (await cluster.status()).upgrade]).toEqual([pid, null])
  })

  it("gives the server's own words for a schema that the new version refuses, and rolls back", async () => {
    await cluster.sql(first, 'create view in_backup as select pg_is_in_backup()', 'shop')
    expect((await cluster.error(1, upgrade())).message).toContain('function pg_is_in_backup() does not exist')
    await cluster.ok(['upgrade-rollback', '-y'])
    await cluster.sql(first, 'drop view in_backup', 'shop')
    await expectAllOn(13)
  })

  it('rolls back after a failure half-way', async () => {
    // A file where the standby's old files must go.
    await second.sh('touch /opt/c1/data/pgsql_tmp.ptk-kept')
    await cluster.error(1, upgrade())
    await second.sh('rm /opt/c1/data/pgsql_tmp.ptk-kept')
    expect((await cluster.error(3, ['start', '-y'])).code).toBe('UPGRADE_UNDER_WAY')
    await cluster.ok(['upgrade-rollback', '-y'], freshHome())
    await expectAllOn(13)
    await write()
  })

  it('upgrades, acknowledges no write meanwhile, and rolls back', async () => {
    await cluster.ok(upgrade())
    await expectAllOn(15)
    expect(await cluster.sql(first, `select count(*) from pg_stats where tablename = 'items'`, 'shop')).toBe('2')
    await expect(write()).rejects.toThrow('read-only')
    const insisting = lab
      .query(cluster.login(first), `begin read write; insert into notes values ('insisted'); commit`)
      .then(
        () => 'acknowledged',
        () => 'ended',
      )
    await expect
      .poll(() => cluster.sql(first, `select count(*) from pg_stat_activity where wait_event = 'SyncRep'`), {
        timeout: 30_000,
      })
      .toBe('1')
    expect((await cluster.error(3, ['switchover', '-y'])).code).toBe('UPGRADE_UNDER_WAY')

    await cluster.ok(['upgrade-rollback', '-y'], freshHome())
    expect(await insisting).toBe('ended')
    await expectAllOn(13)
    await write()
  })

  it('upgrades again with a plugin, and commits', async () => {
    await lab.operator(`mkdir plugins; cp -r '${prefixPlugin()}' plugins/`)
    await cluster.ok(upgrade('--plugin-dir', join(lab.dir, 'plugins')))
    await cluster.ok(['upgrade-commit', '-y'], freshHome())
    await expectAllOn(15)
    await write()
    expect(await cluster.sql(first, 'select count(*) from notes', 'shop')).toBe('3')
    expect(
      await cluster.sql(
        first,
        `select installed_version = default_version from pg_available_extensions where name = 'hstore'`,
        'shop',
      ),
    ).toBe('t')
    expect(await cluster.sql(first, `create extension prefix; select '12'::prefix_range @> '123'`)).toBe('t')
    for (const host of lab.hosts)
      expect((await host.sh('ls /opt/c1/app.versions; find /opt/c1/data -name "*ptk-kept"')).stdout).toMatch(
        /^15\.\S+\s*$/,
      )
    await cluster.losingNothing(() => cluster.ok(['switchover', '-y']))
  })
})

describeOpengaussPair('an upgrade to another kernel number', (engine) => {
  let lab

  beforeAll(async () => (lab = await startLab({hosts: 3})))
  afterAll(() => lab?.stop())

  it('upgrades, rolls back, upgrades and commits under writes', {timeout: 1_200_000}, async () => {
    const [first, second] = lab.hosts
    const [older, newer] = engine.majorPair()
    const cluster = new TestCluster(lab, engine, {nodes: NODES(lab)})
    await cluster.installFrom(older)
    const upgrade = ['upgrade', '-p', newer, '-y']
    const catalog = (host) =>
      cluster.sql(host, `select relname || ':' || relnatts from pg_class where relnamespace = 11 order by 1`, 'shop')
    const state = async () => ({
      version: (await cluster.status()).nodes[2].version,
      kernel: await cluster.sql(second, 'select working_version_num()'),
      catalog: await catalog(second),
      mode: await cluster.sql(first, 'show upgrade_mode'),
    })
    expect(expectExit(await cluster.ptk([...upgrade, '--rolling']), 3).stderr).toContain('cannot roll')

    await cluster.losingNothing(async (writer) => {
      const before = await state()
      await cluster.ok(upgrade)
      const upgraded = await state()
      expect(upgraded).toMatchObject({kernel: before.kernel, mode: '2'})
      expect([upgraded.version === before.version, upgraded.catalog === before.catalog]).toEqual([false, false])
      await writer.progress(5)

      await cluster.ok(['upgrade-rollback', '-y'], freshHome())
      // 6.0.2 has no script that drops this index again.
      const back = await state()
      expect({...back, catalog: back.catalog.replace('pg_partition_tblspc_relfilenode_index:2\n', '')}).toEqual(before)
      await writer.progress(5)

      await cluster.ok(upgrade)
      await cluster.ok(['upgrade-commit', '-y'])
      const committed = await state()
      expect(committed).toMatchObject({version: upgraded.version, catalog: upgraded.catalog, mode: '0'})
      expect(Number(committed.kernel)).toBeGreaterThan(Number(before.kernel))
      await cluster.ok(['restart', '-y'])
      expect(await state()).toEqual(committed)
    })
    expect(await cluster.sql(second, 'show work_mem')).toBe('7MB')
  })
})
