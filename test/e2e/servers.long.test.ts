import {setTimeout as sleep} from 'node:timers/promises'
import {afterAll, afterEach, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {Inside} from './support/inside.js'

/** Stops threads as a debugger does, until it is ended. No signal stops only a part of a process. */
const HOLD_THREADS = `perl -e 'require "syscall.ph";
  for (@ARGV) { syscall(&SYS_ptrace, 0x4206, $_ + 0, 0, 0) == 0 && syscall(&SYS_ptrace, 0x4207, $_ + 0, 0, 0) == 0 or die $! }
  sleep 120'`

const PARTS = {
  postgresql: {
    senders: 'select pid from pg_stat_replication order by application_name',
    receiver: 'select pid from pg_stat_wal_receiver',
  },
  opengauss: {
    senders: `select sender_pid from pg_stat_get_wal_senders() join pg_stat_replication using (pid) order by application_name`,
    receiver: 'select receiver_pid from pg_stat_get_wal_receiver()',
  },
}

describeEachEngine('a server that is watched, frozen or crashed', (engine) => {
  let lab, cluster, inside, first, second, third

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 3)
    await cluster.install()
    inside = await Inside.of(cluster)
  })
  afterAll(() => lab?.stop())

  const names = 'ANY 1 (dn_6002,dn_6003)'

  async function expectCommitWait(lossy) {
    await expect.poll(async () => (await inside.probe(first)).commitWait, {timeout: 20_000}).toEqual({names, lossy})
    expect((await inside.beats(first)).at(-1).commitWait).toEqual({names, lossy})
  }

  it("tells how commits wait, whatever ptk's own role has set", async () => {
    await expectCommitWait(null)
    for (const level of ['off', 'local', 'remote_write']) {
      await cluster.asUser(first, engine.setByHand('synchronous_commit', level))
      await expectCommitWait(`synchronous_commit = ${level}`)
    }
    await cluster.sql(first, 'alter role omm set synchronous_commit = on')
    await expectCommitWait('synchronous_commit = remote_write')
    await cluster.sql(first, 'alter role omm set synchronous_commit = off')
    await cluster.asUser(first, engine.setByHand('synchronous_commit', 'on'))
    await expectCommitWait(null)
    await cluster.sql(first, 'alter role omm reset synchronous_commit')
    if (engine.name !== 'opengauss') return
    await cluster.asUser(first, engine.setByHand('most_available_sync', 'on'))
    await expectCommitWait('most_available_sync = on')
    await cluster.asUser(first, engine.setByHand('most_available_sync', 'off'))
  })

  it('counts WAL that a standby has received and not replayed', async () => {
    await cluster.sql(second, `select ${engine.pauseReplay}`)
    await cluster.sql(first, 'create table filler as select generate_series(1, 10000) as n')
    const {walEnd} = await inside.probe(first)
    await expect.poll(async () => (await inside.probe(second)).walEnd >= walEnd, {timeout: 20_000}).toBe(true)
    expect((await inside.probe(second)).position).toBeLessThan(walEnd)
    await cluster.sql(second, `select ${engine.pauseReplay.replace('pause', 'resume')}`)
  })

  const thaws = []
  afterEach(async () => {
    for (const thaw of thaws.splice(0)) await thaw()
  })

  async function hold(host, pids) {
    const isProcess = engine.name === 'postgresql'
    const script = isProcess
      ? `kill -STOP ${pids.join(' ')}`
      : `${HOLD_THREADS} ${pids.join(' ')} >/dev/null 2>&1 & echo $!`
    const {stdout} = await host.sh(script)
    thaws.push(() => host.sh(isProcess ? `kill -CONT ${pids.join(' ')}` : `kill ${stdout}`, {check: false}))
    for (const pid of pids)
      await host.sh(`timeout 10 sh -c 'until grep -qi "^State:.t" /proc/${pid}/status; do sleep 0.1; done'`)
  }

  const pidsOf = async (host, part) => (await cluster.sql(host, PARTS[engine.name][part])).split('\n')
  const lastBeat = async (host) => (await inside.beats(host, {seconds: 6})).at(-1)
  const writeLocally = () => cluster.sql(first, 'set synchronous_commit = local; insert into filler values (1)')

  it('raises no alarm when it is idle, in an open transaction, or under load', async () => {
    const work = cluster.sql(
      first,
      `select pg_sleep(4); begin; insert into filler values (1); select pg_sleep(4); commit;
       ${'insert into filler select generate_series(1, 100000);'.repeat(12)} truncate filler`,
    )
    const beats = await inside.beats(first, {seconds: 14})
    await work
    expect(beats.filter(({isStalled}) => isStalled)).toEqual([])
    expect(await lastBeat(first)).toMatchObject({server: 'primary', followerIds: [6002, 6003]})
  })

  it('is stalled once too few of its senders run, even with nothing to send', async () => {
    const [one, other] = await pidsOf(first, 'senders')
    await hold(first, [one])
    expect(await lastBeat(first)).toMatchObject({isStalled: false, followerIds: [6003]})
    await hold(first, [other])
    const beats = await inside.beats(first, {seconds: 6})
    expect(beats[0].isStalled).toBe(false)
    expect(beats.at(-1)).toMatchObject({server: 'primary', isStalled: true, followerIds: []})
  })

  it('blames frozen receivers on the standbys', async () => {
    await cluster.awaitNormal(6001)
    expect(await lastBeat(second)).toMatchObject({server: 'standby', isStreaming: true})
    for (const host of [second, third]) await hold(host, await pidsOf(host, 'receiver'))
    await writeLocally()
    const [primary, standby] = await Promise.all([first, second].map(lastBeat))
    expect(primary).toMatchObject({server: 'primary', isStalled: false, followerIds: []})
    expect(standby).toMatchObject({server: 'standby', isStreaming: false})
  })

  it('is stalled while its WAL cannot be written', async () => {
    await cluster.awaitNormal(6001)
    let commit
    if (engine.name === 'opengauss') {
      const threads = `/proc/${await cluster.serverPid(first)}/task`
      await hold(first, [(await first.sh(`cd ${threads}; dirname $(grep -lx WALwriter */comm)`)).stdout.trim()])
      commit = writeLocally()
      expect(await Promise.race([commit, sleep(2000, 'waiting')])).toBe('waiting')
    } else {
      // With a commit_delay, a session sleeps while it holds the lock on the WAL, and can be frozen there.
      const slow =
        'set synchronous_commit = local; set commit_delay = 100000; set commit_siblings = 0; set application_name = slow;'
      const busy = cluster.sql(first, slow + 'insert into filler values (1);'.repeat(100))
      const session = `select pid from pg_stat_activity where application_name = 'slow'`
      await expect.poll(() => cluster.sql(first, session), {timeout: 10_000}).not.toBe('')
      const pid = await cluster.sql(first, session)
      thaws.push(
        () => first.sh(`kill -CONT ${pid}`),
        () => busy,
      )
      do {
        await first.sh(`kill -CONT ${pid}; sleep 0.15; kill -STOP ${pid}`)
        commit = writeLocally()
      } while (await Promise.race([commit.then(() => true), sleep(2000, false)]))
    }
    thaws.push(() => commit)
    expect(await lastBeat(first)).toMatchObject({server: 'primary', isStalled: true})
  })

  it('is killed by an immediate stop if it is frozen, and acknowledges nothing', async () => {
    for (const frozen of ['all', 'postmaster']) {
      await cluster.awaitNormal(6001)
      await first.block([second, third])
      const outcome = lab.query(cluster.login(first), 'create table unconfirmed (n int)').then(
        () => 'acknowledged',
        () => 'failed',
      )
      const waiting = `select count(*) from pg_stat_activity where query like 'create table unconfirmed%'`
      await expect.poll(() => cluster.sql(first, waiting), {timeout: 20_000}).toBe('1')
      const pid = await cluster.serverPid(first)
      const bystander = await cluster.asUser(first, 'cd "$PGDATA"; sleep 60 >/dev/null 2>&1 & echo $!')
      await first.sh(`kill -STOP ${pid} ${frozen === 'all' ? `$(pgrep -P ${pid})` : ''}`)
      await cluster.ok(['stop', '-i', '6001', '--mode', 'immediate', '-y'])
      expect(await outcome).toBe('failed')
      await first.sh(`! pgrep -u omm -x -r D,R,S,T ${engine.process}`)
      await first.sh(`kill ${bystander}`)
      await lab.unblockAll()
      await cluster.ok(['start', '-y'])
      await cluster.sql(first, 'drop table if exists unconfirmed', 'shop')
    }
  })

  const lock = () => `${cluster.base}/tmp/.s.PGSQL.26000.lock`
  const stop = (host) => inside.call(host, (server, member) => server.stop(member, 'fast', 60_000))
  const startAlone = (host) =>
    inside.call(host, (server, member) => server.startStandby(member, member.cluster.nodes[0], 60_000))

  it('starts in spite of stale locks', async () => {
    const stale = [
      `sleep 60 >/dev/null 2>&1 & printf '%s\\n' $! "$PGDATA" 1 26000 "$PGHOST" > ${lock()}`,
      `: > ${lock()}; : > "$PGDATA/postmaster.pid"`,
    ]
    for (const script of stale) {
      await cluster.ok(['stop', '-i', '6003', '-y'])
      await cluster.asUser(third, script)
      await cluster.ok(['start', '-i', '6003', '-y'])
    }
  })

  it.runIf(engine.name === 'opengauss')('waits for the last thread of the server before it', async () => {
    await stop(third)
    await cluster.asUser(third, 'exec 7>> "$PGDATA/postmaster.pid.lock"; flock 7; sleep 6 >/dev/null 2>&1 &')
    await startAlone(third)
    expect((await inside.probe(third)).answering).toBe(true)
  })

  it("leaves the lock of another live server, and says that the fault is not the data's", async () => {
    await cluster.ok(['stop', '-i', '6003', '-y'])
    const other = await cluster.asUser(
      third,
      `mkdir /tmp/other; cd /tmp/other; sleep 60 >/dev/null 2>&1 & printf '%s\\n' $! /tmp/other 1 26000 "$PGHOST" > ${lock()}; echo $!`,
    )
    await expect(startAlone(third)).rejects.toMatchObject({code: 'START_FAILED', details: {isDataFault: false}})
    await third.sh(`grep -x /tmp/other ${lock()}; kill ${other}`)
    await cluster.ok(['start', '-i', '6003', '-y'])
  })

  it('tells damaged data from a bad setting', async () => {
    await cluster.ok(['stop', '-i', '6003', '-y'])
    await cluster.asUser(third, 'echo "wrok_mem = 1" >> "$PGDATA/postgresql.conf"')
    await expect(startAlone(third)).rejects.toMatchObject({code: 'START_FAILED', details: {isDataFault: false}})
    await cluster.asUser(
      third,
      `cd "$PGDATA"; sed -i /wrok_mem/d postgresql.conf; for file in global/pg_control*; do printf damaged | dd of=$file bs=1 seek=100 conv=notrunc; done`,
    )
    await expect(startAlone(third)).rejects.toMatchObject({code: 'START_FAILED', details: {isDataFault: true}})
    await cluster.ok(['build', '-i', '6003', '-y'])
    await cluster.expectNormal(6001)
  })
})
