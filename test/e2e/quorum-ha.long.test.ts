import {afterAll, afterEach, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {freshHome} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {HaCluster} from './support/ha.js'
import {Rows} from './support/rows.js'

const LONG = {timeout: 1_200_000}

describeEachEngine('the agents, when faults overlap', (engine) => {
  let lab, cluster, rows
  const idOf = (host) => String(6001 + lab.hosts.indexOf(host))
  const historyOf = async (host) => (await host.sh(`cat ${cluster.base}/log/*/ha-history.jsonl`)).stdout
  const countIn = async (host, text) => (await historyOf(host)).split(text).length - 1
  const copiesOn = async (host) =>
    (await host.sh(`find ${cluster.base} -maxdepth 3 -name '*replaced-*' -prune`)).stdout.split('\n').filter(Boolean)

  async function expectWhole() {
    await rows.expectAllOn(await cluster.whole())
    await cluster.until(async () => (await cluster.status()).state === 'Normal')
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    cluster = new HaCluster(lab, engine, [{}, {}, {}])
    await cluster.install()
    rows = new Rows(cluster)
    await rows.create(lab.hosts[0])
    await rows.write(lab.hosts[0], 1)
  }, LONG.timeout)
  afterEach(() => lab.unblockAll())
  afterAll(() => lab?.stop())

  it('a standby with a stale record does not promote itself past the node that has the commits', LONG, async () => {
    const first = await cluster.whole()
    await first.powerCut()
    const primary = await cluster.primaryAmong(cluster.others(first))
    const standby = cluster.others(first).find((host) => host !== primary)
    await cluster.until(async () => (await cluster.saying('/replica', [standby])).length === 1)
    await first.block(standby)
    await first.boot()
    await cluster.until(async () => (await cluster.saying('/replica', [first])).length === 1)
    await cluster.whole()
    await primary.block(standby)
    await first.unblock(standby)
    expect(await rows.write(primary, 20)).toBe(20)
    await primary.powerCut()
    await rows.expectAllOn(await cluster.primaryAmong([first, standby]))
    await lab.unblockAll()
    await primary.boot()
    await expectWhole()
  })

  it('a primary that was told to wait for nobody is corrected', LONG, async () => {
    const primary = await cluster.whole()
    await cluster.asUser(primary, engine.setByHand('synchronous_standby_names', engine.emptySetting))
    await cluster.until(async () => (await countIn(primary, 'correct done')) > 0)
    await expectWhole()
    await primary.block(cluster.others(primary))
    expect(await rows.acknowledges(primary)).toBe(false)
    await cluster.primaryAmong(cluster.others(primary))
    await lab.unblockAll()
    await expectWhole()
  })

  it('while HA is paused, such a primary is only recorded, and nobody fails over from it', LONG, async () => {
    const primary = await cluster.whole()
    await cluster.ok(['ha', 'pause', '-y'])
    await cluster.asUser(primary, engine.setByHand('synchronous_standby_names', engine.emptySetting))
    await cluster.until(async () => (await historyOf(primary)).includes('Record that the primary runs with'))
    await primary.block([...cluster.others(primary), lab.firstOperator])
    expect(await rows.write(primary, 10)).toBe(10)
    expect((await cluster.error(3, ['failover', '-y'], freshHome())).code).toBe('FAILOVER_UNSAFE')
    await lab.unblockAll()
    await cluster.ok(['ha', 'resume', '-y'])
    await expectWhole()
  })

  it('a lost record is written again, also for an agent that starts without it', LONG, async () => {
    const primary = await cluster.whole()
    const file = `${cluster.base}/tool/ptk/cluster.json`
    for (const host of [cluster.others(primary)[0], primary]) {
      await host.sh(`mv ${file} /tmp/moved; pkill -KILL -f '[a]gent.mjs'`)
      await cluster.until(async () => (await host.sh(`test -s ${file}`, {check: false})).exitCode === 0)
      await expectWhole()
    }
    expect(await cluster.whole()).toBe(primary)
  })

  it('a node that cannot start for a cause outside its data is not copied again and again', LONG, async () => {
    const old = await cluster.whole()
    await old.powerCut()
    await cluster.primaryAmong(cluster.others(old))
    await old.block(cluster.others(old))
    await old.boot()
    const server = `${cluster.base}/tmp`
    await old.sh(`chmod 500 ${server}`)
    const [before, failures] = [await copiesOn(old), await countIn(old, 'mend failed')]
    await lab.unblockAll()
    await cluster.until(async () => (await countIn(old, 'mend failed')) >= failures + 3)
    const made = (await copiesOn(old)).filter((copy) => !before.includes(copy))
    await old.sh(`chmod 700 ${server}`)
    const steps = await old.sh(`grep -hA2 -E 'Step: (Copy|Rewind)|failed' ${cluster.base}/log/*/ha/log/*mend*`, {
      check: false,
    })
    expect(made.length, `${made.join(' ')}\n${steps.stdout}`).toBeLessThanOrEqual(1)
    await expectWhole()
  })

  it('a primary that is put back from a snapshot gives way to its standbys', LONG, async () => {
    const old = await cluster.whole()
    const snapshot = await old.snapshot(`${cluster.base}/data`)
    expect(await rows.write(old, 20)).toBe(20)
    await old.powerCut()
    await old.putBack(snapshot)
    await old.boot()
    await rows.expectAllOn(await cluster.primaryAmong())
    await expectWhole()
  })

  it('a primary that went back in time and runs is not followed by overwriting its standbys', LONG, async () => {
    const old = await cluster.whole()
    const control = engine.name === 'postgresql' ? 'pg_ctl start' : 'gs_ctl start -M primary'
    const data = `${cluster.base}/data`
    await cluster.ok(['ha', 'pause', '-y'])
    await cluster.ok(['stop', '-i', idOf(old), '-y'])
    await old.sh(`cp -a ${data} /srv/snapshot`)
    await cluster.ok(['start', '-y'])
    expect(await rows.write(old, 10)).toBe(10)
    await cluster.ok(['stop', '-i', idOf(old), '-y'])
    await old.block(cluster.others(old))
    await old.sh(`rm -r ${data}; mv /srv/snapshot ${data}`)
    await cluster.asUser(old, `${control} -l /tmp/by-hand < /dev/null > /dev/null 2>&1`)
    await cluster.sql(old, 'set synchronous_commit = local; create table filler as select generate_series(1, 50000) n')
    await lab.unblockAll()
    await cluster.ok(['ha', 'resume', '-y'])

    const standbys = cluster.others(old)
    const isFound = async () =>
      (await cluster.status()).findings.filter(({code}) => code === 'STANDBY_AHEAD').length === 2
    await cluster.until(isFound)
    await cluster.until(async () => (await historyOf(old)).includes('dump what only it has'))
    for (const host of standbys) await rows.expectAllOn(host)
    rows.acknowledged.splice(-10)
    for (const host of standbys)
      await cluster.until(async () => (await cluster.ptk(['build', '-i', idOf(host), '--full', '-y'])).exitCode === 0)
    await expectWhole()
  })

  it('a standby whose replay waits for a query is not taken for one that is ahead', LONG, async () => {
    const primary = await cluster.whole()
    const [standby] = cluster.others(primary)
    const alarms = () => countIn(standby, 'has WAL that the primary lacks')
    const earlier = await alarms()
    await cluster.sql(primary, 'create table busy (n int)')
    await cluster.asUser(standby, engine.setByHand('max_standby_streaming_delay', '60s'))
    await cluster.until(
      async () => (await cluster.sql(standby, "select count(*) from pg_class where relname = 'busy'")) === '1',
    )
    const reading = cluster
      .sql(standby, 'begin; select * from busy; select pg_sleep(45); commit')
      .catch(() => undefined)
    await cluster.until(
      async () => (await cluster.sql(standby, "select 1 from pg_locks where relation = 'busy'::regclass")) !== '',
    )
    await cluster.sql(primary, 'alter table busy add m int')
    expect(await rows.write(primary, 5)).toBe(5)
    // Its receiver does not start again while replay waits.
    if (engine.name === 'postgresql') await standby.sh('pkill -f "[w]alreceiver"')
    await reading
    await expectWhole()
    expect(await alarms()).toBe(earlier)
  })

  it('standbys that confirm commits are kept although their agents are silent', LONG, async () => {
    const primary = await cluster.whole()
    const standbys = cluster.others(primary)
    const drops = await countIn(primary, 'drop-standbys done')
    for (const host of standbys) await host.freeze('agent.mjs')
    for (const end = Date.now() + 25_000; Date.now() < end;) expect(await rows.write(primary, 5)).toBe(5)
    expect(await countIn(primary, 'drop-standbys done')).toBe(drops)
    for (const host of standbys) await host.thaw()
    await expectWhole()
  })

  it('a primary whose WAL processes are frozen is replaced', LONG, async () => {
    await cluster.through(async (primary, writer) => {
      // openGauss is one process.
      await primary.freeze(engine.name === 'postgresql' ? 'walsender|walwriter|checkpointer' : engine.process, {
        user: 'omm',
      })
      await cluster.primaryAmong(cluster.others(primary))
      await writer.progress(5)
    })
    await expectWhole()
  })

  it('an etcd that has lost its data is given the cluster again', LONG, async () => {
    const primary = await cluster.whole()
    const site = `${cluster.base}/tool/ptk`
    const entry = () => cluster.asUser(primary, `${site}/ha/act read-ledger`, {check: false})
    for (const host of cluster.hosts) await host.freeze('ha/etcd ')
    await Promise.all(cluster.hosts.map((host) => host.sh(`rm -r ${site}/ha/etcd-data/*/member; pkill -KILL -x etcd`)))
    await cluster.until(async () => (await entry()).includes('"copy"'))
    await expectWhole()
  })

  it('a node that a forced failover left out waits for an operator', LONG, async () => {
    const old = await cluster.whole()
    const [chosen, other] = cluster.others(old)
    await Promise.all([old.powerCut(), other.powerCut()])
    await cluster.until(async () => (await cluster.ptk(['failover', '--force', '-y'])).exitCode === 0)
    await Promise.all([old.boot(), other.boot()])
    const before = await copiesOn(old)
    await cluster.until(async () => (await historyOf(old)).includes('is not rebuilt'))
    expect(await copiesOn(old)).toEqual(before)
    for (const host of [old, other])
      await cluster.until(async () => (await cluster.ptk(['build', '-i', idOf(host), '-y'])).exitCode === 0)
    expect(await cluster.whole()).toBe(chosen)
    await expectWhole()
  })

  it('scale-in stops and deletes a node whose record is gone', LONG, async () => {
    const [standby] = cluster.others(await cluster.whole())
    await cluster.ok(['ha', 'pause', '-y'])
    await standby.sh(`rm ${cluster.base}/tool/ptk/cluster.json`)
    await cluster.ok(['scale-in', '-i', idOf(standby), '-y'])
    expect((await standby.sh(`pgrep -u omm -a; ls ${cluster.base}/data`, {check: false})).stdout).toBe('')
  })
})

describeEachEngine('a zone that is cut off', (engine) => {
  let lab

  afterAll(() => lab?.stop())

  it('cannot go on by itself, and is not offered to load balancers', LONG, async () => {
    lab = await startLab({hosts: 4})
    const zones = ['AZ1', 'AZ1', 'AZ2', 'AZ3'].map((name) => ({az_name: name}))
    const cluster = new HaCluster(lab, engine, zones, {synchronous_standbys: ['other_zones']})
    await cluster.install()
    const [inside, outside] = [lab.hosts.slice(0, 2), lab.hosts.slice(2)]
    const rows = new Rows(cluster)
    await rows.create(await cluster.whole())
    expect(await rows.write(inside[0], 5)).toBe(5)
    const side = await lab.addOperator()
    await side.block(outside)
    for (const host of inside) await host.block(outside)

    const primary = await cluster.primaryAmong(outside)
    expect(await cluster.saying('/primary')).toEqual([primary])
    for (const id of ['6003', '6004'])
      expect((await cluster.ptk(['scale-in', '-i', id, '-y'], {from: side, home: 'side'})).exitCode).not.toBe(0)
    await cluster.ptk(['start', '-i', '6001', '-y'], {from: side, home: 'side'})
    for (const id of ['6003', '6004'])
      expect((await cluster.ptk(['scale-in', '-i', id, '-y'], {from: side, home: 'side'})).exitCode).not.toBe(0)
    expect([await rows.acknowledges(inside[0]), await rows.acknowledges(primary)]).toEqual([false, true])

    await lab.unblockAll()
    expect(await cluster.whole()).toBe(primary)
    await rows.expectAllOn(primary)
  })
})
