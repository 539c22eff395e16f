import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, freshHome, TestCluster} from './support/cluster.js'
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
    const pid = (await host.sh(`pgrep -u omm -f '^postgres: .*${title}'`)).stdout.trim()
    await host.sh(`kill -STOP ${pid}`)
    return () => host.sh(`kill -CONT ${pid}`, {check: false})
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

  it("does not promote a target that lacks the old primary's last WAL", async () => {
    await cluster.losingNothing(async (writer) => {
      let thaw
      const starve = async (child) => {
        child.kill('SIGSTOP')
        thaw = await freeze(first, 'walreceiver')
        await writer.progress(20).finally(() => child.kill('SIGCONT'))
      }
      const {result} = await cluster.atStep(
        ['switchover', '-i', '6001', '--time-out', '3s', '-y'],
        (title) => title.includes('catch up'),
        async (child) => {
          await expect
            .poll(async () => (await first.sh('cat /opt/c1/tool/ptk/cluster.json')).stdout, {
              interval: 1,
              timeout: 30_000,
            })
            .toContain('"from"')
          await starve(child)
        },
      )
      await thaw()
      expect(expectExit(result, 1).stderr).toContain('Nothing was promoted')
    })
    await cluster.awaitNormal(6002)
  })

  it('leaves the old primary down while the outcome of the promotion is unknown', async () => {
    await cluster.losingNothing(async () => {
      // The target's client hangs just when it is asked to promote.
      const psql = '/opt/c1/app/bin/psql'
      await first.sh(`mv ${psql} ${psql}.real
printf '#!/bin/sh\\n[ ! -e /opt/c1/tool/ptk/promoting ] || exit 1\\nexec ${psql}.real "$@"\\n' > ${psql}; chmod 755 ${psql}`)
      const args = ['switchover', '-i', '6001', '-y']
      expect((await cluster.error(1, args)).code).toBe('PROMOTION_UNKNOWN')
      await first.sh(`mv ${psql}.real ${psql}`)
      await first.partition()
      expect((await cluster.error(3, ['start', '-y'], freshHome())).code).toBe('PROMOTION_UNKNOWN')
      expect((await cluster.states())[1]).toBe('standby Stopped')
      await first.heal()
      await cluster.ok(args, freshHome())
    })
    await cluster.expectNormal(6001)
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
