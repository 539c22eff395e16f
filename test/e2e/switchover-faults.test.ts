import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {freshHome, TestCluster} from './support/cluster.js'
import {describeEachEngine, describePostgresql} from './support/engines.js'

describePostgresql('a switchover that meets trouble', (engine) => {
  let lab, cluster, first, second, third

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    const archiveCommand = 'while [ -e /tmp/hang ]; do sleep 1; done'
    cluster = TestCluster.ofSize(lab, engine, 3, {db_conf: {archive_mode: 'on', archive_command: archiveCommand}})
    await cluster.install()
  })
  afterAll(() => lab?.stop())

  /** Freezes a process of the server, as a stuck disk would. */
  async function freeze(host, title) {
    await host.sh(`kill -STOP $(pgrep -u omm -f '^postgres: .*${title}')`)
  }

  it('is not held up by an archive command that hangs', async () => {
    await first.sh('touch /tmp/hang')
    await cluster.losingNothing(async () => {
      await cluster.sql(first, 'select pg_switch_wal()')
      await cluster.ok(['switchover', '-i', '6002', '--time-out', '20s', '-y'])
    })
    await first.sh('rm /tmp/hang')
    await cluster.expectNormal(6002)
  })

  it('puts the old primary back when its shutdown outlasts the limit, and says so', async () => {
    await cluster.losingNothing(async () => {
      await freeze(second, 'walwriter')
      const {message} = await cluster.error(1, ['switchover', '-i', '6001', '--time-out', '2s', '-y'])
      expect(message).toMatch(/did not shut down within 2 s[^]*Nothing was promoted, and 6002 .* is the primary/)
    })
    await cluster.awaitNormal(6002)
    expect(await cluster.slotsOn(first)).toEqual([])
  })

  it('stops nothing for a target that cannot catch up', async () => {
    const pid = await cluster.serverPid(second)
    await cluster.sql(first, 'select pg_wal_replay_pause()')
    const {message} = await cluster.error(1, ['switchover', '-i', '6001', '--time-out', '1s', '-y'])
    expect(message).toContain('node 6001 has not replayed')
    await cluster.sql(first, 'select pg_wal_replay_resume()')
    expect(await cluster.serverPid(second)).toBe(pid)
    await cluster.expectNormal(6002)
  })

  /** Runs `action` on a host just before its client is given a statement that has `word` in it. */
  async function beforeStatement(host, word, action) {
    const psql = '/opt/c1/app/bin/psql'
    const wrapper = `#!/bin/sh
input=$(cat)
case $input in *${word}*) ${action} ;; esac
printf '%s\\n' "$input" | ${psql}.real "$@"`
    await host.sh(`mv ${psql} ${psql}.real; cat > ${psql}; chmod 755 ${psql}`, {input: wrapper})
    return () => host.sh(`mv ${psql}.real ${psql}`)
  }

  it("does not promote a target that lacks the old primary's last WAL", async () => {
    await cluster.losingNothing(async () => {
      const receiver = await cluster.sql(first, 'select pid from pg_stat_wal_receiver')
      // Slots are made between the catching up and the handover.
      const restore = await beforeStatement(first, 'pg_create_physical', `kill -STOP ${receiver}`)
      const {message} = await cluster.error(1, ['switchover', '-i', '6001', '--time-out', '4s', '-y'])
      await Promise.all([restore(), first.sh(`kill -CONT ${receiver}`)])
      expect(message).toMatch(/has not replayed all[^]*Nothing was promoted/)
    })
    await cluster.awaitNormal(6002)
  })

  it('leaves the old primary down while the outcome of the promotion is unknown', async () => {
    await cluster.losingNothing(async () => {
      const restore = await beforeStatement(first, 'pg_promote', 'exit 1')
      const args = ['switchover', '-i', '6001', '-y']
      expect((await cluster.error(1, args)).code).toBe('PROMOTION_UNKNOWN')
      await restore()
      await first.partition()
      expect((await cluster.error(3, ['start', '-y'], freshHome())).code).toBe('PROMOTION_UNKNOWN')
      expect((await cluster.states())[1]).toBe('standby Stopped')
      await first.heal()
      await cluster.ok(args, freshHome())
    })
    // A stream that went through the partition can stall until TCP tries again.
    await cluster.awaitNormal(6001)
  })

  it('goes ahead without a standby that is down, which `start` then brings back', async () => {
    await cluster.ok(['stop', '-H', third.address, '-y'])
    await cluster.losingNothing(async () => {
      const {warnings} = (await cluster.ok(['switchover', '-y', '--json'])).json()
      expect(warnings.join()).toContain('6003')
    })
    await cluster.ok(['start', '-y'])
    await cluster.expectNormal(6002)
  })
})

describeEachEngine('a primary that was replaced while it was down', (engine) => {
  let lab

  beforeAll(async () => (lab = await startLab({hosts: 3})))
  afterAll(() => lab?.stop())

  it('takes no write, neither at boot nor through `start`', {timeout: 600_000}, async () => {
    const [old, promoted] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 3)
    await cluster.install()
    await old.powerCut()
    await cluster.asUser(promoted, engine.promoteByHand)
    await old.boot()
    const said = async () => (await old.sh('cat /opt/c1/log/dn_6001/boot.txt', {check: false})).stdout
    await expect.poll(said, {timeout: 60_000}).toContain('Another node is the primary')
    expect((await cluster.states())[0]).toBe('primary Stopped')

    await cluster.ok(['stop', '-y'])
    await cluster.ptk(['start', '--time-out', '20s', '-y'], freshHome())
    expect((await cluster.status()).nodes.map(({role}) => role)).toEqual(['standby', 'primary', 'standby'])
    await expect(lab.query(cluster.login(old), 'create table t (i int)')).rejects.toThrow()
  })
})
