import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {Rows} from './support/rows.js'

const LONG = {timeout: 900_000}

describeEachEngine('a stopped primary whose standby is gone for good', (engine) => {
  let lab
  beforeAll(async () => (lab = await startLab({hosts: 2})))
  afterAll(() => lab?.stop())

  it('goes on alone with the command that start names, and has every row', LONG, async () => {
    const [primary, standby] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1})
    await cluster.install()
    const rows = new Rows(cluster)
    await rows.create(primary)
    expect(await rows.write(primary, 5)).toBe(5)
    await cluster.ok(['stop', '-i', '6001', '-y'])
    await standby.powerCut()

    expect((await cluster.error(3, ['start', '-y'])).hint).toMatch(/failover .* -i 6001 --force/)
    await cluster.ok(['failover', '-i', '6001', '--force', '-y'])
    expect(await rows.write(primary, 5)).toBe(5)
    await rows.expectAllOn(primary)
  })
})
