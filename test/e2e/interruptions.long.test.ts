import {afterAll, beforeAll, expect, it} from 'vitest'
import {PTK_BIN, startLab} from '../lab/index.js'
import {expectExit, freshHome, killSoon, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const SWITCHOVER_STEPS = [
  /catch up/,
  /^Hand over/,
  /^Point/,
  /back as a standby/,
  /^Finish/,
  /^Release/,
  /is over/,
  /^Check/,
]

describeEachEngine('a command that is interrupted', (engine) => {
  let lab, cluster
  let primaryId = 6001
  const nextId = () => (primaryId === 6003 ? 6001 : primaryId + 1)
  const switchArgs = () => ['switchover', '-i', String(nextId()), '-y']

  async function expectSwitched() {
    primaryId = nextId()
    await cluster.expectNormal(primaryId)
  }

  async function expectAtMostOnePrimary() {
    const {nodes} = await cluster.status()
    expect(nodes.filter(({role, version}) => role === 'primary' && version !== null).length).toBeLessThan(2)
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    cluster = TestCluster.ofSize(lab, engine, 3)
  })
  afterAll(() => lab?.stop())

  it('install: finishes after kill -9 at every step', {timeout: 900_000}, async () => {
    const killed = await cluster.killAtEveryStep(cluster.installArgs, async (title) => {
      if (title.startsWith('Copy')) expect((await cluster.error(3, switchArgs())).code).toBe('OPERATION_UNFINISHED')
    })
    expect(killed.length).toBeGreaterThan(10)
    await cluster.expectNormal(6001)
  })

  it('switchover: finishes after kill -9 at every step, and loses nothing', {timeout: 900_000}, async () => {
    await cluster.losingNothing(async (writer) => {
      for (const step of SWITCHOVER_STEPS) {
        const {reached} = await cluster.atStep(switchArgs(), (title) => step.test(title), killSoon)
        expect(reached).toMatch(step)
        await expectAtMostOnePrimary()
        await cluster.ok(switchArgs(), freshHome())
        await expectSwitched()
        await writer.progress(3)
      }
    })
    const slots = await Promise.all(lab.hosts.map((host) => cluster.slotsOn(host)))
    expect(slots.map((names) => names.length).sort()).toEqual([0, 0, 2])
  })

  it('switchover: `start` also ends one that was killed half-way with a primary', async () => {
    await cluster.losingNothing(async () => {
      await cluster.atStep(switchArgs(), (title) => title.startsWith('Hand over'), killSoon)
      expect((await cluster.status()).unfinished).toBe('switchover')
      primaryId = (await cluster.ok(['start', '-y', '--json']))
        .json()
        .status.nodes.find(({role}) => role === 'primary').id
    })
    await cluster.expectNormal(primaryId)
  })

  it('switchover: Ctrl-C names the command that continues', async () => {
    await cluster.losingNothing(async () => {
      const {result} = await cluster.atStep(
        switchArgs(),
        (title) => title.startsWith('Hand over'),
        (child) => child.kill('SIGINT'),
      )
      expect(expectExit(result, 1).stderr).toContain(`To continue, run: ptk cluster ${switchArgs().join(' ')}`)
      await cluster.ok(switchArgs())
    })
    await expectSwitched()
  })

  it('switchover: goes on when its reader has gone', async () => {
    const command = `node '${PTK_BIN}' cluster ${switchArgs().join(' ')} -f '${cluster.file}' 2>&1 | head -n 1`
    await lab.operator(command, {env: {DB_PASSWORD: engine.password}})
    await expectSwitched()
  })

  it('holds the cluster against a second control machine, which is told whose it is', async () => {
    let refused
    const intrude = async (child) => {
      child.kill('SIGSTOP')
      try {
        refused = await cluster.error(4, ['stop', '-y'], freshHome())
        await cluster.status(freshHome())
      } finally {
        child.kill('SIGCONT')
      }
    }
    const {result} = await cluster.atStep(switchArgs(), (title) => title.includes('catch up'), intrude)
    expectExit(result, 0)
    expect(refused.message).toMatch(/switchover by root@\S+ \(pid \d+\), since \d{4}-\d\d-\d\dT/)
    await expectSwitched()
  })

  it('lets one of two machines that start together win', async () => {
    const results = await Promise.all([1, 2].map(() => cluster.ptk(['restart', '-y'], freshHome())))
    expect(results.map(({exitCode}) => exitCode).sort()).toEqual([0, 4])
    await cluster.expectNormal(primaryId)
  })

  it('stop and start: finish after kill -9 at every step', async () => {
    expect(await cluster.killAtEveryStep(['stop', '-y'])).toHaveLength(2)
    expect((await cluster.status()).state).toBe('Stopped')
    expect((await cluster.killAtEveryStep(['start', '-y'])).length).toBeGreaterThan(1)
    await cluster.expectNormal(primaryId)
  })

  it('uninstall: finishes after kill -9 at every step', async () => {
    expect((await cluster.killAtEveryStep(['uninstall', '--delete-user', '-y'])).length).toBeGreaterThan(3)
    for (const host of lab.hosts) expect((await host.sh('ls -A /opt; id -un omm || :')).stdout.trim()).toBe('')
  })
})
