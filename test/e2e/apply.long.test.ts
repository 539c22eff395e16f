import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const LONG = {timeout: 900_000}

describeEachEngine("apply's dry run", (engine) => {
  let lab, cluster

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    cluster = TestCluster.ofSize(lab, engine, 3, {db_conf: {max_connections: '100'}})
    await cluster.install()
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('lists the very steps that then run, when every part changes at once', LONG, async () => {
    const {global, db_servers: servers} = cluster.spec
    global.db_conf.max_connections = '120'
    global.databases.push({name: 'iot', owner: 'app'})
    Object.assign(global, {
      synchronous: 2,
      timeseries: {policies: [{name: 'week', database: 'iot', duration: '7 days', default: true}]},
      ha: {mode: 'full'},
    })
    // The standby that would otherwise take over is the one that goes.
    servers.splice(1, 1)
    servers.push({host: lab.hosts[3].address})
    cluster.saveSpec()
    const apply = async (flag) => (await cluster.ok(['apply', '--prune', '--json', flag])).json()

    const forecast = await apply('--dry-run')
    expect(forecast.plan.map(({kind}) => kind).filter((kind) => kind.startsWith('plan-'))).toEqual([
      'plan-scale-out',
      'plan-scale-in',
      'plan-synchronous',
      'plan-time-series',
      'plan-ha',
    ])
    let run
    await cluster.losingNothing(async () => (run = await apply('-y')), lab.hosts)
    expect(run.plan).toEqual(forecast.plan)
    expect(run.warnings).toEqual(forecast.warnings)
    await cluster.awaitNormal(6003)
    expect((await apply('--check')).differences).toEqual([])
  })
})
