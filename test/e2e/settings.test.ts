import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, freshHome, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

describeEachEngine('changing the configuration', (engine) => {
  let lab, cluster, first, second, third
  const drift = async (exitCode) =>
    expectExit(await cluster.ptk(['apply', '--check', '--json'], freshHome()), exitCode).json().differences
  const guc = async (name) => (await cluster.ok(['show-guc', name, '--json'])).json().settings[0]
  const pids = () => Promise.all(cluster.hosts.map((host) => cluster.serverPid(host)))

  function edit(change) {
    change(cluster.spec.global, cluster.spec.db_servers)
    cluster.saveSpec()
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 2, {db_conf: {work_mem: '5MB', max_connections: '100'}})
  })
  afterAll(() => lab?.stop())

  it('apply installs a cluster that does not exist, and then plans nothing', {timeout: 600_000}, async () => {
    await cluster.ok(['apply', '-p', engine.archive(), '-y'])
    expect((await cluster.ok(['apply', '-y', '--json'])).json()).toMatchObject({changed: false, differences: []})
  })

  it('set-guc checks values first, and show-guc marks a difference and a pending restart', async () => {
    for (const setting of ['work_mem=much', 'wrok_mem=1MB', 'port=1'])
      await cluster.error(3, ['set-guc', setting, '-y'])
    await cluster.ok(['set-guc', 'work_mem=7MB', '-i', '6002', '-y'])
    expect(await guc('work_m*')).toMatchObject({values: {6001: '5MB', 6002: '7MB'}, differs: true})
    expect((await cluster.ok(['set-guc', 'max_files_per_process=900', '-y'])).stderr).toContain(
      'A restart of 6001, 6002 is pending',
    )
    expect((await cluster.ok(['show-guc'])).stdout).toMatch(
      /max_files_per_process .*restart pending on 6001, 6002[^]*work_mem .*DIFFERS/,
    )
    await cluster.ok(['set-guc', '--reset', 'max_files_per_process', 'work_mem=5MB', '-y'])
    expect(await drift(0)).toEqual([])
  })

  it('set-hba refuses what would cut replication or lock ptk out, and else takes effect', async () => {
    const [needed] = (await cluster.ok(['show-hba', '--json'])).json().rules
    for (const args of [
      ['host replication all 0.0.0.0/0 reject'],
      ['local all all reject'],
      ['host all all 10.0.0.0/99 md5'],
      ['--remove', needed.rule],
    ]) {
      expect((await cluster.error(3, ['set-hba', ...args, '-y'])).code).toBe('HBA_REFUSED')
    }
    await cluster.ok(['set-hba', 'host all all 0.0.0.0/0   reject', '-y'])
    await expect
      .poll(() =>
        lab.query(cluster.login(first), 'select 1').then(
          () => 'in',
          () => 'out',
        ),
      )
      .toBe('out')
    await cluster.ok(['restart', '-i', '6002', '-y'])
    await cluster.ok(['set-hba', '--remove', 'host all all 0.0.0.0/0 reject', '-y'])
    expect(await drift(0)).toEqual([])
  })

  it('apply finds and mends what was changed by hand, with no restart', async () => {
    const before = await pids()
    await cluster.asUser(second, engine.setByHand('work_mem', '9MB'))
    await cluster.asUser(
      first,
      `${engine.setByHand('deadlock_timeout', '7s')}; echo 'host all all 10.9.0.0/16 md5' >> "$PGDATA/pg_hba.conf"`,
    )
    expect((await drift(3)).sort()).toEqual([
      '- hba host all all 10.9.0.0/16 md5 (6001)',
      '~ deadlock_timeout: 7s -> (not set) (6001)',
      '~ work_mem: 9MB -> 5MB (6002)',
    ])
    await cluster.ok(['apply', '-y'])
    expect([await cluster.sql(second, 'show work_mem'), await cluster.sql(first, 'show deadlock_timeout')]).toEqual([
      '5MB',
      '1s',
    ])
    expect([await drift(0), await pids()]).toEqual([[], before])
  })

  it('apply undoes a setting that stops the first node, and goes no further', async () => {
    const [primaryPid] = await pids()
    edit((global) => (global.db_conf.shared_preload_libraries = 'no_such_library'))
    expect((await cluster.error(1, ['apply', '-y'])).message).toMatch(
      /6002 .* did not start: .*no_such_library[^]*undone/,
    )
    edit((global) => delete global.db_conf.shared_preload_libraries)
    await cluster.awaitNormal(6001)
    expect([await drift(0), (await pids())[0]]).toEqual([[], primaryPid])
  })

  it(
    'apply raises a limit with one switchover, and adds a node, a user and a database',
    {timeout: 600_000},
    async () => {
      edit((global, servers) => {
        global.db_conf.max_connections = '120'
        global.users.push({name: 'reports', password: '${DB_PASSWORD}', from: ['10.77.0.0/24']})
        global.databases.push({name: engine.awkwardName, owner: 'reports'})
        servers.push({host: third.address})
      })
      const {interruptions} = await cluster.losingNothing(() => cluster.ok(['apply', '-y']), lab.hosts)
      expect(interruptions).toBe(1)
      await cluster.expectNormal(6002)
      expect(await guc('max_connections')).toMatchObject({values: {6001: '120', 6002: '120', 6003: '120'}})
      await lab.query(
        {...cluster.login(second), user: 'reports', database: engine.awkwardName},
        'create table t (n int)',
      )
      expect([await drift(0), (await cluster.status()).synchronous]).toEqual([[], 1])
    },
  )

  it(
    'apply lowers a limit from the primary down, and removes a node only with --prune',
    {timeout: 600_000},
    async () => {
      edit((global, servers) => {
        Object.assign(global, {synchronous: 1}).db_conf.max_connections = '90'
        servers.pop()
      })
      await cluster.losingNothing(async () => {
        await cluster.ok(['apply', '-y'])
        expect(await drift(3)).toEqual([`- node 6003 (${third.address}:26000)`])
        await cluster.ok(['apply', '--prune', '-y'])
      })
      await cluster.expectNormal(6002)
      expect(await guc('max_connections')).toMatchObject({values: {6001: '90', 6002: '90'}})
      expect([await drift(0), await cluster.sql(second, 'show synchronous_standby_names')]).toEqual([
        [],
        'ANY 1 (dn_6001)',
      ])
    },
  )

  it('apply raises a limit although it is killed after its handover', {timeout: 600_000}, async () => {
    edit((global) => (global.db_conf.max_connections = '95'))
    await cluster.losingNothing(async () => {
      const {reached} = await cluster.atStep(
        ['apply', '-y'],
        (title) => title.startsWith('Hand over'),
        async (child) => {
          await second.sh(`grep "^max_connections = '95'" /opt/c1/data/*.conf`)
          await expect
            .poll(() => cluster.sql(first, 'select pg_is_in_recovery()'), {timeout: 60_000, interval: 20})
            .toBe('f')
          child.kill('SIGKILL')
        },
      )
      expect(reached).not.toBe(null)
      await cluster.ok(['start', '-y'])
    })
    expect(await guc('max_connections')).toMatchObject({values: {6001: '95', 6002: '95'}})
    await cluster.ok(['apply', '-y'])
    await cluster.expectNormal(6001)
  })

  it('apply mends a standby whose limit is too low to replay', {timeout: 600_000}, async (test) => {
    if (engine.name !== 'postgresql') test.skip('only PostgreSQL goes on running then')
    await cluster.asUser(first, engine.setByHand('max_connections', 99))
    await cluster.ok(['restart', '-H', first.address, '-y'])
    const state = () => cluster.sql(second, 'select pg_get_wal_replay_pause_state()')
    await expect.poll(state, {timeout: 60_000}).toBe('paused')
    expect((await cluster.ok(['status'])).stdout).toContain(
      '6002: it receives WAL, but its replay is paused: max_connections is lower than on node 6001',
    )
    edit((global) => (global.db_conf.max_connections = '99'))
    await cluster.ok(['apply', '-y'])
    expect([await state(), await drift(0)]).toEqual(['not paused', []])
  })

  it('rename and modify-comment reach another machine through refresh', async () => {
    const elsewhere = freshHome()
    await cluster.ok(['refresh', '-y'], elsewhere)
    expectExit(await lab.ptk(['cluster', '-n', 'c1', 'modify-comment', 'the shop', '-y']), 0)
    expectExit(await lab.ptk(['cluster', '-n', 'c1', 'rename', 'Shop.2', '-y']), 0)
    expectExit(await lab.ptk(['cluster', '-n', 'Shop.2', 'status', '--check']), 0)
    expectExit(await lab.ptk(['cluster', '-n', 'c1', 'refresh', '-y'], elsewhere), 0)
    expect((await lab.ptk(['ls', '--json'], elsewhere)).json().clusters).toMatchObject([
      {name: 'Shop.2', comment: 'the shop'},
    ])
  })
})
