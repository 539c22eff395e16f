import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, freshHome, killSoon} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {HaCluster, VIP} from './support/ha.js'

const LONG = {timeout: 900_000}

describeEachEngine('HA in full mode', (engine) => {
  let lab, cluster

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    // One host has no Node.js, and so must be sent the runtime.
    await lab.hosts[2].sh('rm -f "$(command -v node)"')
    cluster = new HaCluster(lab, engine, [{}, {}, {}])
    await cluster.install()
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('serves the primary at its address, to load balancers and to Prometheus, and to no stranger', async () => {
    expect((await cluster.whole()).name).toBe('host1')
    expect(
      await lab.query({...cluster.login(lab.hosts[0]), host: VIP}, 'select pg_is_in_recovery() as standby'),
    ).toEqual([{standby: false}])
    expect((await lab.operator('curl -s http://10.77.0.11:8081/metrics')).stdout).toContain(
      'ptk_ha_lease_held{cluster="c1",node="6001"} 1',
    )
    for (const url of ['8082/report', '2379/version'])
      expect((await lab.operator(`curl -sk https://10.77.0.11:${url}`, {check: false})).stdout).toBe('')
    const shown = lab.write('shown.yaml', (await cluster.ok(['show-config'])).stdout)
    expectExit(await lab.ptk(['cluster', 'apply', '--check', '-f', shown]), 0)
  })

  it('restarts a killed server, and is itself restarted when killed', LONG, async () => {
    await cluster.through(
      async (primary, writer) => {
        await primary.sh(`pkill -KILL -x ${engine.process}`)
        await cluster.until(
          async () =>
            (await cluster.serverPid(primary).then((pid) => primary.sh(`kill -0 ${pid}`, {check: false}))).exitCode ===
            0,
        )
        await writer.progress(5, {timeoutMs: 120_000})
        await primary.sh("pkill -KILL -f '[a]gent.mjs'")
      },
      {turns: 1},
    )
  })

  it('fails over after a power cut, twice in a row, and takes both nodes back', LONG, async () => {
    // As an agent does that decided just after another. Its work ends when its standard input does.
    const failOverLate = (host, hosts) => {
      const peers = hosts.map((each) => `${6001 + cluster.hosts.indexOf(each)}=${each.address}`).join(' ')
      return cluster.asUser(
        host,
        `mkfifo /tmp/held; ${cluster.base}/tool/ptk/ha/act failover ${peers} <>/tmp/held; rm /tmp/held`,
      )
    }
    await cluster.through(
      async (first, writer) => {
        await first.powerCut()
        const second = await cluster.primaryAmong(cluster.others(first))
        await writer.progress(5)
        await cluster.until(async () => {
          await failOverLate(second, cluster.others(first))
          return (await cluster.countInHistory('failover not needed')) > 0
        })
        await first.boot()
        await cluster.whole()
        await second.powerCut()
        await cluster.primaryAmong(cluster.others(second))
        await writer.progress(5)
        await second.boot()
      },
      {turns: 3},
    )
    expect(await cluster.countInHistory('failover done')).toBe(2)
  })

  it('fences a primary behind a partition, which gives up its address before another takes it', LONG, async () => {
    await cluster.through(async (primary, writer) => {
      // The client stays on the primary's side as well: only the other hosts are cut off.
      const peers = cluster
        .others(primary)
        .map(({address}) => address)
        .join()
      await primary.sh(`nft 'add table ip cut; add chain ip cut in { type filter hook input priority 0; }; add rule ip cut in ip saddr { ${peers} } drop
        add chain ip cut out { type filter hook output priority 0; }; add rule ip cut out ip daddr { ${peers} } drop'`)
      await cluster.primaryAmong(cluster.others(primary))
      expect(await cluster.vipHolders([primary])).toEqual([])
      await writer.progress(5)
      await primary.sh('nft delete table ip cut')
    })
  })

  it('lets an operator switch over and stop, and finishes a switchover that was killed', LONG, async () => {
    await cluster.through(async (primary) => {
      const target = cluster.others(primary)[0]
      await cluster.atStep(
        ['switchover', '-H', target.address, '-y'],
        (title) => title.startsWith('Bring'),
        killSoon,
        freshHome(),
      )
      await cluster.until(async () => (await cluster.status()).unfinished === null)
    })
    await cluster.whole()
    await cluster.ok(['stop', '-y'])
    await new Promise((resolve) => setTimeout(resolve, 9000))
    expect((await cluster.status()).state).toBe('Stopped')
    await cluster.ok(['start', '-y'])
  })

  it('leaves nothing of itself when it is uninstalled', LONG, async () => {
    await cluster.whole()
    await cluster.ok(['uninstall-mogha', '-y'])
    for (const host of cluster.hosts)
      expect(
        (await host.sh("pgrep -af '[h]a/(node|etcd)'; ls /etc/ptk /etc/sudoers.d/ptk* 2>/dev/null", {check: false}))
          .stdout,
      ).toBe('')
    expect(await cluster.vipHolders()).toEqual([])
    expect(await cluster.status()).toMatchObject({state: 'Normal', ha: null})
  })
})
