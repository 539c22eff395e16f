import {afterAll, afterEach, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {freshHome, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {Rows} from './support/rows.js'

const LONG = {timeout: 900_000}

describeEachEngine('who may confirm a commit', (engine) => {
  let lab, cluster, rows, side
  const idOf = (host) => String(6001 + lab.hosts.indexOf(host))
  const recordFile = () => `${cluster.base}/tool/ptk/cluster.json`
  const fromSide = () => ({from: side, ...freshHome()})

  /** The primary first. */
  async function roles() {
    const {nodes} = await cluster.status(freshHome())
    const isPrimary = ({role, state}) => role === 'primary' && state === 'Normal'
    return [...nodes.filter(isPrimary), ...nodes.filter((node) => !isPrimary(node))].map(({id}) => lab.hosts[id - 6001])
  }

  async function expectWhole() {
    const [primary] = await roles()
    await cluster.awaitNormal(Number(idOf(primary)))
    await rows.expectAllOn(primary)
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    side = await lab.addOperator()
    cluster = TestCluster.ofSize(lab, engine, 3, {synchronous: 1})
    await cluster.install()
    rows = new Rows(cluster)
    await rows.create(lab.hosts[0])
  }, LONG.timeout)
  afterEach(() => lab.unblockAll())
  afterAll(() => lab?.stop())

  it('a rebuilt node confirms nothing while a standby that could fail over has not heard of it', LONG, async () => {
    const [first] = await roles()
    await cluster.ok(['stop', '-i', idOf(first), '-y'])
    await cluster.ok(['failover', '-y'])
    const [second, ...rest] = await roles()
    const third = rest.find((host) => host !== first)
    expect(await rows.write(second, 5)).toBe(5)

    await third.block([first, second, lab.firstOperator])
    await side.block([first, second])
    const error = await cluster.error(1, ['build', '-i', idOf(first), '-y'])
    expect(error.message).toContain(`node ${idOf(third)} cannot be told`)
    expect(
      await cluster.sql(
        second,
        'select count(*) from pg_stat_replication where application_name like ' + `'%${idOf(first)}%'`,
      ),
    ).toBe('1')
    expect(await rows.acknowledges(second)).toBe(false)

    await cluster.ok(['failover', '-y'], fromSide())
    expect([await rows.acknowledges(second), await rows.acknowledges(third)]).toEqual([false, true])

    await lab.unblockAll()
    await cluster.ok(['build', '-i', idOf(second), '-y'])
    await cluster.ok(['build', '-i', idOf(first), '-y'])
    await expectWhole()
  })

  it('a primary that waits for nobody is not Normal, and no failover rests on it', LONG, async () => {
    const [primary, ...standbys] = await roles()
    await cluster.asUser(primary, engine.setByHand('synchronous_standby_names', engine.emptySetting))
    const check = await cluster.ptk(['status', '--check', '--json'])
    expect(check.exitCode).not.toBe(0)
    expect(check.stdout).toContain('COMMITS_NOT_SYNCHRONOUS')

    await cluster.ok(['modify-comment', 'any operation', '-y'])
    await primary.block([...standbys, lab.firstOperator])
    expect(await rows.write(primary, 10)).toBe(10)
    const error = await cluster.error(3, ['failover', '-y'], freshHome())
    expect(error).toMatchObject({
      code: 'FAILOVER_UNSAFE',
      message: expect.stringContaining('synchronous_standby_names'),
    })

    await lab.unblockAll()
    await expect
      .poll(async () => (await cluster.ptk(['start', '-y'])).exitCode + (await cluster.status()).state, {
        timeout: 120_000,
      })
      .toBe('0Normal')
    await primary.powerCut()
    await cluster.ok(['failover', '-y'])
    await primary.boot()
    await cluster.ok(['build', '-i', idOf(primary), '-y'])
    await expectWhole()
  })

  it('synchronous_commit that was turned off by hand is found and turned on again', LONG, async () => {
    const [primary] = await roles()
    await cluster.asUser(primary, engine.setByHand('synchronous_commit', 'local'))
    await expect
      .poll(async () => (await cluster.status()).findings?.[0]?.message)
      .toContain('synchronous_commit = local')
    await cluster.ok(['start', '-y'])
    expect(await cluster.sql(primary, 'show synchronous_commit')).toBe('on')
    await expectWhole()
  })

  it('a new primary that dies as the others turn to it fences nobody', LONG, async () => {
    const [first, second, third] = await roles()
    await rows.write(first, 5)
    await cluster.ok(['stop', '-i', idOf(first), '-y'])
    const failover = ['failover', '-t', '10s', '-y']
    const promoted = async () => ((await cluster.sql(second, 'select pg_is_in_recovery()')) === 'f' ? second : third)
    let lost
    const {result} = await cluster.atStep(
      failover,
      (title) => title.startsWith('Point'),
      async (child) => {
        child.kill('SIGSTOP')
        lost = await promoted()
        await lost.sh(`pkill -KILL -u omm -x ${engine.process}`)
        child.kill('SIGCONT')
      },
    )
    expect(result.exitCode).toBe(1)
    await cluster.ok(['failover', '-y'], freshHome())
    expect(await rows.acknowledges(lost)).toBe(true)
    const left = (await cluster.status()).nodes.filter(({state}) => state !== 'Normal')
    expect(left.map(({id}) => String(id))).toEqual([idOf(first)])
    await cluster.ok(['build', '-i', idOf(first), '-y'])
    await expectWhole()
  })

  it('a record that is lost or damaged heals from the others, on the primary too', LONG, async () => {
    const [primary, standby] = await roles()
    for (const [host, harm] of [
      [standby, `rm ${recordFile()}`],
      [primary, `echo '{' > ${recordFile()}`],
      [primary, `rm ${recordFile()}`],
    ]) {
      await host.sh(harm)
      expect((await cluster.status()).state).toBe('Degraded')
      await cluster.ok(['refresh', '-y'], freshHome())
      expect(JSON.parse((await host.sh(`cat ${recordFile()}`)).stdout).name).toBe('c1')
      await expectWhole()
    }
  })

  it('what a removed node does by itself never outranks its removal', LONG, async () => {
    const [first, second, third] = await roles()
    await third.block([first, second, lab.firstOperator])
    await side.block([first, second])
    await cluster.ok(['scale-in', '-i', idOf(third), '-y'])
    for (let round = 0; round < 12; round++)
      await cluster.ok(['modify-comment', `round ${round}`, '-y'], {from: side, home: 'side'})
    await cluster.ok(['refresh', '-y'], {from: side, home: 'side'})

    await lab.unblockAll()
    expect(await rows.write(first, 10)).toBe(10)
    await first.block(second)
    expect(await rows.acknowledges(first)).toBe(false)
    await first.powerCut()
    await cluster.ok(['failover', '-y'])
    expect((await cluster.status(freshHome())).nodes.map(({id}) => String(id)).sort()).toEqual(
      [first, second].map(idOf).sort(),
    )
    await rows.expectAllOn(second)
    await first.boot()
  })

  it('the last copy can be started when the primary that replaced it is gone for good', LONG, async () => {
    const [primary, fenced] = await roles()
    const before = [...rows.acknowledged]
    await primary.powerCut()
    const error = await cluster.error(3, ['failover', '-y'])
    expect(error.hint).toContain('failover -f')
    expect(error.hint).toContain('--force')
    const {stderr} = await cluster.ok(['failover', '--force', '-y'])
    expect(stderr).toContain('Acknowledged writes may be lost')
    await cluster.ok(['scale-in', '-i', idOf(primary), '-y'])
    rows.acknowledged = before
    expect(await rows.acknowledges(fenced)).toBe(true)
    await expectWhole()
  })
})
