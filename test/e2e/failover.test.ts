import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, freshHome, killSoon, TestCluster} from './support/cluster.js'
import {describeEachEngine, describePostgresql} from './support/engines.js'

describeEachEngine('a failover', (engine) => {
  let lab, cluster
  const hostOf = (id) => lab.hosts[id - 6001]
  const primaryId = async () =>
    (await cluster.status()).nodes.find(({role, state}) => role === 'primary' && state === 'Normal').id

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    cluster = TestCluster.ofSize(lab, engine, 3, {base_dir: `/opt/${engine.awkwardDirectory}`})
    await cluster.install()
  })
  afterAll(() => lab?.stop())

  it('is refused while the primary answers', async () => {
    expect((await cluster.error(3, ['failover', '-y'])).code).toBe('PRIMARY_EXISTS')
  })

  it(
    'after a power cut takes the furthest standby, and the old primary takes no write until it is rebuilt',
    {timeout: 600_000},
    async () => {
      const [old, lagging, furthest] = lab.hosts
      await cluster.losingNothing(async (writer) => {
        await lagging.partition()
        await writer.progress(40)
        await old.powerCut()
        expect((await cluster.error(3, ['failover', '-y'])).message).toContain('it takes 2 of the 2 standbys')
        expect((await cluster.error(3, ['promote', '-i', '6003', '-y'])).code).toBe('PRIMARY_IN_DOUBT')
        await lagging.heal()
        await cluster.ok(['failover', '-y'], freshHome())
        expect(await cluster.states()).toEqual(['null Unreachable', 'standby Normal', 'primary Normal'])
        await writer.progress(5)

        await old.boot()
        const said = async () => (await old.sh(`cat '${cluster.base}/log/dn_6001/boot.txt'`, {check: false})).stdout
        await expect.poll(said, {timeout: 60_000}).toContain('Another node is the primary')
        expect((await cluster.ok(['start', '-y'])).stderr).toContain('build')
        expect((await cluster.status()).nodes[0]).toMatchObject({state: 'Need repair', version: null})
        const build = ['build', '-H', old.address, '-y']
        await cluster.atStep(build, (title) => title.startsWith('Rewind'), killSoon)
        expect((await cluster.status()).unfinished).toBe('build')
        await cluster.ok(build)
      })
      await cluster.expectNormal(6003)
      expect(await cluster.sql(furthest, 'show synchronous_standby_names')).toBe('ANY 1 (dn_6001,dn_6002)')
    },
  )

  it('fences a primary that is alive behind a partition, with a client attached', {timeout: 600_000}, async () => {
    const old = hostOf(6003)
    // Only the control machine is cut off, so until the fence the old primary's commits go through.
    const cut = (verb) => old.sh(`ip route ${verb} blackhole ${lab.operatorAddress}/32`)
    await cluster.sql(old, 'create table beside (n int)', 'shop')
    const loop = `n=0; until [ -e /tmp/enough ]; do n=$((n + 1))
      ! timeout -s KILL 3 ${engine.client} -Xq -d shop -c "insert into beside values ($n)" 2>/dev/null || echo $n; done`
    const beside = cluster.asUser(old, loop)
    await cluster.losingNothing(async (writer) => {
      await cut('add')
      await cluster.ok(['failover', '-y'], freshHome())
      await writer.progress(5)
      await old.sh('touch /tmp/enough')
      await beside
      await cut('del')
      expect((await cluster.status()).state).toBe('Unavailable')
      await cluster.ok(['build', '-i', '6003', '-y'])
    })
    const acknowledged = (await beside).split('\n')
    expect(acknowledged.length).toBeGreaterThan(3)
    const stored = (await cluster.sql(hostOf(await primaryId()), 'select n from beside', 'shop')).split('\n')
    expect(acknowledged.filter((n) => !stored.includes(n))).toEqual([])
    // What it wrote alone after the fence is gone from it, and kept aside.
    expect(await cluster.sql(old, 'select count(*) from beside', 'shop')).toBe(String(stored.length))
    expect((await old.sh(`find '${cluster.base}' -maxdepth 3 -name '*replaced-*'`)).stdout).not.toBe('')
    await cluster.expectNormal(await primaryId())
  })

  it(
    'finishes after kill -9 at every step, and a second one leaves a node that runs alone',
    {timeout: 600_000},
    async () => {
      const first = await primaryId()
      await cluster.losingNothing(async (writer) => {
        await hostOf(first).sh(`pkill -9 -u omm -x ${engine.process}`)
        expect((await cluster.killAtEveryStep(['failover', '-y'])).length).toBeGreaterThan(2)
        await writer.progress(5)
        const second = await primaryId()
        await cluster.ok(['stop', '-i', String(second), '-m', 'i', '-y'])
        await cluster.ok(['failover', '-y'])
        expect(await cluster.status()).toMatchObject({state: 'Degraded', synchronous: 0})
        await writer.progress(5)
        for (const id of [first, second]) await cluster.ok(['build', '-i', String(id), '-y'])
      })
      expect(await cluster.status()).toMatchObject({state: 'Normal', synchronous: 1})
    },
  )

  it('is done in two halves by demote and promote', {timeout: 600_000}, async () => {
    const old = await primaryId()
    const next = old === 6001 ? 6002 : 6001
    await cluster.losingNothing(async () => {
      await cluster.ok(['demote', '-i', String(old), '-y'])
      expect((await cluster.status()).state).toBe('Unavailable')
      await cluster.ok(['promote', '-i', String(next), '-y'])
    })
    await cluster.expectNormal(next)
  })
})

describePostgresql('a broken standby', (engine) => {
  let lab, cluster, primary, standby, other

  async function writeMuchWal(host) {
    for (let round = 0; round < 3; round++)
      await cluster.sql(
        host,
        'create table if not exists filler (n int); insert into filler values (1); select pg_switch_wal(); checkpoint',
      )
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[primary, standby, other] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 3, {db_conf: {wal_keep_size: '0'}})
    await cluster.install()
    // Only now, since two copies at once would each make the other's slot too old.
    await cluster.asUser(primary, engine.setByHand('max_slot_wal_keep_size', '16MB'))
  })
  afterAll(() => lab?.stop())

  it('whose WAL is gone needs repair, and is not promoted', async () => {
    for (const host of lab.hosts) await host.sh('install -d -o omm /srv/space')
    await cluster.sql(primary, `create tablespace space location '/srv/space'`)
    await cluster.sql(primary, 'create table spaced tablespace space as select 1 n')
    await expect.poll(() => cluster.sql(standby, 'select n from spaced').catch(() => ''), {timeout: 30_000}).toBe('1')
    await cluster.ok(['stop', '-i', '6002', '-y'])
    await writeMuchWal(primary)
    const expectBroken = (reason) =>
      expect
        .poll(async () => (await cluster.status()).nodes[1], {timeout: 30_000})
        .toMatchObject({state: 'Need repair', reason: expect.stringMatching(reason)})
    // As at a boot. From 18 on, it is turned away at its slot.
    await cluster.asUser(standby, 'pg_ctl start -l /tmp/by-hand.log < /dev/null')
    await expectBroken(/already been removed|can no longer access/)
    await cluster.ok(['stop', '-i', '6002', '-y'])
    await cluster.error(1, ['start', '-i', '6002', '-t', '2s', '-y'])
    await expectBroken(/already been removed/)
    expect((await cluster.error(3, ['switchover', '-i', '6002', '-y'])).code).toBe('TARGET_UNFIT')
  })

  it('does not start when the source dies during its build, and the retry mends it', async () => {
    // The primary is lost just as the rewind begins.
    const rewind = '/opt/c1/app/bin/pg_rewind'
    await standby.sh(
      `mv ${rewind} ${rewind}.real; printf '#!/bin/sh\\ntouch /tmp/begun; while [ -e /tmp/begun ]; do sleep 0.1; done; exit 1' > ${rewind}; chmod 755 ${rewind}`,
    )
    const building = cluster.ptk(['build', '-i', '6002', '-y'])
    await standby.sh('until [ -e /tmp/begun ]; do sleep 0.1; done')
    await cluster.asUser(primary, 'pg_ctl stop -m immediate')
    await standby.sh(`rm /tmp/begun; mv ${rewind}.real ${rewind}`)
    expectExit(await building, 1)

    await cluster.ptk(['start', '-y'])
    expect((await cluster.status()).nodes.map(({state, version}) => [state, version !== null])).toEqual([
      ['Normal', true],
      ['Need repair', false],
      ['Normal', true],
    ])
    await cluster.atStep(['build', '-i', '6002', '-y'], (title) => title.startsWith('Copy'), killSoon)
    await cluster.ok(['build', '-i', '6002', '-y'], freshHome())
    await cluster.expectNormal(6001)
    expect((await standby.sh('ls /opt/c1/data/*kept/.replaced-*/PG_VERSION')).stdout).toContain('PG_VERSION')
  })

  it('that has lost its tables is not started, and a build mends it', async () => {
    await cluster.ok(['stop', '-i', '6002', '-y'])
    await standby.sh('rm -r /opt/c1/data/base')
    expect((await cluster.error(3, ['start', '-i', '6002', '-y'])).code).toBe('NO_DATA')
    await cluster.ok(['build', '-i', '6002', '-y'])
    await cluster.expectNormal(6001)
  })

  it('that lags is caught up when it is the one named', async () => {
    await cluster.losingNothing(async (writer) => {
      await other.partition()
      await writer.progress(40)
      await primary.powerCut()
      await other.heal()
      await cluster.ok(['failover', '-H', other.address, '-y'])
    })
    expect(await cluster.states()).toEqual(['null Unreachable', 'standby Normal', 'primary Normal'])
    await writeMuchWal(other)
    expect([await cluster.slotsOn(standby), await cluster.slotsOn(other)]).toEqual([[], ['dn_6002']])
  })
})
