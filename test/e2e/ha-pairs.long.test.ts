import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {describeEachEngine} from './support/engines.js'
import {HaCluster, VIP} from './support/ha.js'

const LONG = {timeout: 900_000}

describeEachEngine('HA for two nodes', (engine) => {
  let lab, cluster, first, second, third

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    cluster = new HaCluster(lab, engine, [{}, {}])
    delete cluster.spec.global.ha
    cluster.saveSpec()
    await cluster.install()
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it("takes lite mode from MogHA's node.conf, and says what raising synchronous costs", LONG, async () => {
    expect((await cluster.error(3, ['install-mogha', '-y'])).hint).toContain('witness')
    const conf = `[config]\nlite_mode=True\nprimary_lost_timeout=6  # seconds\n[host1]\nip=${first.address}\n[host2]\nip=${second.address}
[zone1]\nvip=${VIP}\nhosts=host1,host2\nping_list=${lab.operatorAddress}
[meta]\nha_name=pair\nhost=${VIP}\nport=26000\ndb=shop\nuser=app\npassword=\${DB_PASSWORD}\n`
    const {stderr} = await cluster.ok(['install-mogha', '-y', '--node-conf', lab.write('node.conf', conf)])
    expect(stderr).toMatch(/synchronous goes from 0 to 1: each commit/)
    await cluster.ok(['apply', '--check'])
  })

  it('in lite mode fails over once from a primary that is cut off, and then waits for an operator', LONG, async () => {
    await cluster.through(async (_, writer) => {
      await first.partition()
      await cluster.primaryAmong([second])
      await writer.progress(5)
      await cluster.until(async () => (await first.sh(`pgrep -x ${engine.process}`, {check: false})).exitCode === 1)
      await first.heal()
      await cluster.until(async () =>
        (await first.sh('cat /opt/c1/tool/ptk/ha/state')).stdout.includes('waits for an operator'),
      )
      await cluster.ok(['build', '-H', first.address, '-y'])
    })
    const sent = "select count(*) > 0 from ha_history where ha_name = 'pair' and action = 'failover done'"
    await cluster.until(async () => (await cluster.sql(second, sent, 'shop').catch(() => '')) === 't')
  })

  it('with a witness goes on without its standby, which can then not be promoted', LONG, async () => {
    await cluster.ok(['install-mogha', '-y', '--mode', 'full', '--witness', third.address])
    await cluster.through(
      async (primary, writer) => {
        await first.powerCut()
        await writer.progress(20, {timeoutMs: 120_000})
        await primary.powerCut()
        await first.boot()
        await cluster.until(async () =>
          (await first.sh('cat /opt/c1/log/*/ha-history.jsonl')).stdout.includes('failover failed'),
        )
        expect((await cluster.error(3, ['failover', '-y'])).code).toBe('FAILOVER_UNSAFE')
        await primary.boot()
      },
      {turns: 1},
    )
    await cluster.ok(['uninstall', '-y'])
    expect((await third.sh('pgrep -u omm -a; ls /opt/c1; crontab -u omm -l', {check: false})).stdout).toBe('')
  })
})
