import {afterAll, beforeAll, expect, it} from 'vitest'
import {parseLsn} from '../../src/engine/quoting.js'
import {startLab} from '../lab/index.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {Inside} from './support/inside.js'

const SEGMENT = 2n ** 24n

describeEachEngine('a primary that may be behind its standbys', (engine) => {
  let lab, cluster, inside, first, second, third

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 3, {db_conf: {autovacuum: 'off'}})
    await cluster.install()
    inside = await Inside.of(cluster)
    await cluster.sql(first, 'create table kept (n int)')
  })
  afterAll(() => lab?.stop())

  const site = () => `${cluster.base}/tool/ptk`
  const boot = (host, verb) => host.sh(`timeout 60 ${site()}/boot.sh ${verb}`, {user: 'omm', check: false})
  const bootLog = async (host) => (await host.sh(`tail -n 3 ${cluster.base}/log/*/boot.txt`, {check: false})).stdout
  const stop = (host) => inside.call(host, (server, member) => server.stop(member, 'immediate', 30_000))
  const flushed = engine.name === 'postgresql' ? 'pg_current_wal_flush_lsn()' : engine.currentLsn

  it('finds the end of the WAL in the files, to the byte', async () => {
    const writes = [
      `select ${engine.switchWal}`,
      'insert into kept values (0)',
      ...[3, 50, 111, 400, 20_000].map((rows) => `insert into kept select generate_series(1, ${rows})`),
      // Its commit record spans many pages.
      `begin; ${'savepoint s; insert into kept values (0);'.repeat(6000)} commit`,
      `select ${engine.switchWal}`,
      'checkpoint',
      'truncate kept',
    ]
    const inFiles = (host) =>
      inside.call(host, async (server, member) => {
        const output = await member.site.read(server.bootFunctions(member).walEnd)
        return BigInt(output.split(' ')[0])
      })
    for (const write of writes) {
      await cluster.sql(first, write)
      const differences = async () => {
        const said = parseLsn(await cluster.sql(first, `select ${flushed}`))
        return [(await inFiles(first)) - said, (await inFiles(second)) - said]
      }
      await expect.poll(differences, {timeout: 15_000, message: write.slice(0, 60)}).toEqual([0n, 0n])
    }
  })

  it('starts after crashes under load, by its boot script and by start', async () => {
    for (let round = 0; round < 6; round++) {
      const before = parseLsn(await cluster.sql(first, `select ${flushed}`))
      const load = `insert into kept select generate_series(1, 30000); select ${engine.switchWal}; checkpoint;`
      const work = cluster.sql(first, `${load.repeat(round % 3)} insert into kept select generate_series(1, 3000000)`)
      work.catch(() => undefined)
      const hasGrown = async () => parseLsn(await cluster.sql(first, `select ${flushed}`)) > before + SEGMENT / 8n
      await expect.poll(hasGrown, {timeout: 60_000}).toBe(true)
      if (round % 2 === 0) {
        await first.powerCut()
        await first.boot()
      } else {
        // On a busy machine, a standby may have got none of it yet.
        for (const host of [second, third])
          await expect.poll(async () => (await inside.probe(host)).position > before, {timeout: 60_000}).toBe(true)
        await Promise.all(cluster.hosts.map(stop))
        const ends = await Promise.all(cluster.hosts.map(async (host) => (await inside.probe(host)).walEnd))
        for (const end of ends) expect(end).toBeGreaterThan(before)
        await cluster.ok(['start', '-y'])
      }
      await cluster.awaitNormal(6001)
      await cluster.sql(first, 'truncate kept')
    }
  })

  it('stays down at boot while its record is missing or damaged', async () => {
    await stop(first)
    await first.sh(`cd ${site()}; cp -p cluster.json /tmp/`)
    for (const [harm, word] of [
      ['truncate -s 300 cluster.json', 'damaged'],
      [': > cluster.json', 'damaged'],
      ['rm cluster.json', 'missing'],
    ]) {
      await first.sh(`cd ${site()}; ${harm}`)
      expect([(await boot(first, 'may-start')).exitCode, (await boot(first, 'start')).exitCode]).toEqual([1, 1])
      expect(await bootLog(first)).toContain(`cluster.json is ${word}`)
    }
    await first.sh(`cp -p /tmp/cluster.json ${site()}/`)
    expect((await inside.probe(first)).running).toBe(false)
    expect((await boot(first, 'may-start')).exitCode).toBe(0)
    await boot(first, 'start')
    await cluster.awaitNormal(6001)
  })

  it('stays down when it is put back from a snapshot, and a failover keeps every row', async () => {
    // The standbys' control files then still tell of the generation before.
    await cluster.ok(['switchover', '-i', '6002', '-y'])
    const snapshot = await second.snapshot(`${cluster.base}/data`)
    await cluster.sql(second, 'insert into kept select generate_series(1, 20)')
    await second.powerCut()
    await second.putBack(snapshot)
    await second.boot()
    await expect.poll(() => bootLog(second), {timeout: 60_000}).toContain('ptk cluster failover')
    expect((await boot(second, 'may-start')).exitCode).toBe(3)
    await second.sh(`flock -n ${site()} true; ! pgrep -f '[b]oot.sh start'`)

    const refusal = {code: 'PRIMARY_IN_DOUBT', hint: expect.stringMatching(/failover[^]*lose[^]*--force/)}
    expect(await cluster.error(3, ['start', '-y'])).toMatchObject(refusal)
    await Promise.all([first, third].map(stop))
    expect(await cluster.error(3, ['start', '-i', '6002', '-y'])).toMatchObject(refusal)

    await cluster.ok(['failover', '-i', '6001', '-y'])
    expect(await cluster.sql(first, 'select count(*) from kept')).toBe('20')
  })

  it('is rewound while the new primary is idle', async () => {
    if (engine.name === 'postgresql') {
      // After a switch the primary's position is past a page's header, where no record ends. Its own writes are held.
      await first.freeze('background writer')
      const rewind = `${cluster.base}/app/bin/pg_rewind`
      await second.sh(`mv ${rewind} ${rewind}.real; cat > ${rewind}; chmod 755 ${rewind}`, {
        input: `#!/bin/sh\n${rewind}.real "$@" --dry-run; : > /tmp/rewinding; until [ -e /tmp/go ]; do sleep 0.1; done; exec ${rewind}.real "$@"`,
      })
    }
    const building = cluster.ok(['build', '-i', '6002', '--time-out', '30s', '-y'])
    if (engine.name === 'postgresql') {
      await second.sh(`timeout 60 sh -c 'until [ -e /tmp/rewinding ]; do sleep 0.1; done'`)
      await cluster.sql(first, `select ${engine.switchWal}`)
      await second.sh('touch /tmp/go')
    }
    await building
    // A full copy would have set the database aside.
    await second.sh(`test ! -e ${cluster.base}/data/pgsql_tmp.ptk-kept`)
    await first.thaw()
    await second.sh(`ls -d ${cluster.base}/log/*/replaced-wal-*`)
    await cluster.expectNormal(6001)
  })

  it('says why a standby cannot follow', async () => {
    const followThird = (host) =>
      inside.call(host, (server, member) => server.startStandby(member, member.cluster.nodes[2], 60_000))
    const expectBrokenBy = (host, cause) =>
      expect.poll(async () => (await inside.probe(host)).brokenBy, {timeout: 60_000}).toBe(cause)
    const writeLocally = (host, statements) => cluster.sql(host, `set synchronous_commit = local; ${statements}`)
    await Promise.all([second, third].map(stop))
    await writeLocally(first, 'insert into kept select generate_series(1, 999); checkpoint')
    await stop(first)
    // By hand, since a failover would fence the old primary, which could then not even connect.
    await inside.call(third, (server, member) => server.startStandby(member, member.cluster.nodes[0], 60_000))
    await cluster.asUser(third, engine.promoteByHand)
    if (engine.name === 'postgresql')
      await cluster.sql(third, `select ${engine.newSlot('dn_6001')}, ${engine.newSlot('dn_6002')}`)
    await followThird(second)
    await cluster.sql(third, 'insert into kept select generate_series(1, 20000)')
    await followThird(first)
    await expectBrokenBy(first, 'diverged')
    expect((await inside.probe(second)).brokenBy).toBeNull()

    await stop(second)
    const nameOf = engine.name === 'postgresql' ? 'pg_walfile_name' : 'pg_xlogfile_name'
    const next = `select ${engine.switchWal}; insert into kept values (0)`
    await writeLocally(third, next)
    const needed = await cluster.sql(third, `select ${nameOf}(${flushed})`)
    await writeLocally(third, `${next}; checkpoint`)
    await third.sh(`rm ${cluster.base}/data/pg_[wx]*/${needed}`)
    await followThird(second)
    await expectBrokenBy(second, 'wal-gone')
  })
})
