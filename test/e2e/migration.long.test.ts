import {afterAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, freshHome} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {HaCluster, VIP} from './support/ha.js'
import {releasedPtk} from './support/released.js'

const LONG = {timeout: 900_000}

describeEachEngine('a cluster of the last release, with its agents running', (engine) => {
  let lab, cluster
  const released = (args, options = {}) =>
    lab.spawn([process.execPath, releasedPtk(), 'cluster', ...args], {...options, env: {DB_PASSWORD: engine.password}})
  const formats = () =>
    Promise.all(
      cluster.hosts.map(
        async (host) => JSON.parse((await host.sh(`cat ${cluster.base}/tool/ptk/cluster.json`)).stdout).format,
      ),
    )
  const outdated = async () => (await cluster.status()).findings.filter(({code}) => code === 'AGENT_OUTDATED').length

  async function installAsReleased() {
    await lab?.stop()
    lab = await startLab({hosts: 3})
    cluster = new HaCluster(lab, engine, [{}, {}, {}])
    expectExit(await released([...cluster.installArgs, '-f', cluster.file]), 0)
    await cluster.whole()
  }

  afterAll(() => lab?.stop())

  it('keeps its format and its agents through an operation that changes no rule', LONG, async () => {
    await installAsReleased()
    expect((await cluster.status()).state).toBe('Normal')
    expect(await outdated()).toBeGreaterThan(0)
    await cluster.ok(['set-guc', 'work_mem=7MB', '-y'])
    expect(await formats()).toEqual([1, 1, 1])
    expectExit(await released(['status', '--check', '-n', 'c1']), 0)
  })

  it('moves to the new protocol with no break in writes or in its address', LONG, async () => {
    const [primary] = cluster.hosts
    await primary.sh('setsid timeout 300 ip monitor address > /tmp/addresses 2>&1 < /dev/null &')
    const report = await cluster.losingNothing(() => cluster.ok(['install-mogha', '-y']), [{address: VIP}])
    expect(report.interruptions).toBe(0)
    expect((await primary.sh('cat /tmp/addresses')).stdout).toContain(VIP)
    expect((await primary.sh('cat /tmp/addresses')).stdout).not.toContain('Deleted')
    expect([await formats(), await outdated()]).toEqual([[2, 2, 2], 0])
    expect(await cluster.countInHistory('failover')).toBe(0)
    await cluster.expectNormal(6001)
  })

  it('is then refused by the last release, from the hosts and from this machine', LONG, async () => {
    for (const [args, options] of [
      [['-f', cluster.file], freshHome()],
      [['-n', 'c1'], {}],
    ]) {
      const {stdout} = expectExit(await released(['failover', '--force', '-y', '--json', ...args], options), 3)
      expect(JSON.parse(stdout).error.code).toBe('STATE_TOO_NEW')
    }
  })

  it('loses nothing while one agent is still old, and replaces that one by itself', LONG, async () => {
    await installAsReleased()
    const [first, second, away] = cluster.hosts
    await cluster.through(async (_, writer) => {
      await away.partition()
      await cluster.until(async () => (await cluster.ptk(['refresh', '-y'])).exitCode === 0)
      expect(await formats()).toEqual([2, 2, 1])
      await writer.progress(20)
      await first.powerCut()
      await away.heal()
      await cluster.primaryAmong([second, away])
      await writer.progress(5)
      await first.boot()
    })
    await cluster.until(async () => (await formats()).join() === '2,2,2' && (await outdated()) === 0)
    await away.sh(`! grep STATE_TOO_NEW ${cluster.base}/log/*/mogha.txt`)
  })

  it('is failed over by this ptk while all its agents are old', LONG, async () => {
    await installAsReleased()
    await cluster.through(async (first, writer) => {
      await cluster.ok(['ha', 'pause', '-y'])
      await first.powerCut()
      await cluster.ok(['failover', '-y'])
      await writer.progress(5)
      await cluster.ok(['ha', 'resume', '-y'])
      await first.boot()
    })
    await cluster.until(async () => (await formats()).join() === '2,2,2' && (await outdated()) === 0)
  })
})
