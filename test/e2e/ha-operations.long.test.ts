import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {killSoon} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'
import {HaCluster} from './support/ha.js'

const LONG = {timeout: 900_000}

describePostgresql('operations with HA on', (engine) => {
  let lab, cluster, newer
  const failovers = () => cluster.countInHistory('failover done')

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    const pair = await engine.minorPair(lab)
    newer = pair[1]
    await lab.operator('mkdir -p etcd-v3; cp /usr/bin/etcd etcd-v3; tar -cf etcd.tar etcd-v3')
    const ha = {primary_down_handle_method: 'failover', etcd: {package: 'etcd.tar'}}
    cluster = new HaCluster(lab, engine, [{}, {az_priority: 2, az_name: 'AZ2'}, {}], ha, {
      backup: {path: '/media/shared'},
    })
    await cluster.installFrom(pair[0])
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('upgrades in place, rolls back, and rolls forward, with no failover', LONG, async () => {
    await cluster.losingNothing(async () => {
      await cluster.ok(['upgrade', '-p', newer, '-y'])
      await cluster.ok(['upgrade-rollback', '-y'])
      await cluster.ok(['upgrade', '-p', newer, '-y', '--rolling'])
      await cluster.ok(['upgrade-commit', '-y'])
    })
    expect(await failovers()).toBe(0)
  })

  it('leaves a restore that was killed to the operator, and goes on after it', LONG, async () => {
    await cluster.ok(['backup', 'create', '-y'])
    await cluster.atStep(['restore', '-y', '--skip-backup'], (title) => title.startsWith('Set the old data'), killSoon)
    await new Promise((resolve) => setTimeout(resolve, 9000))
    expect(await cluster.status()).toMatchObject({state: 'Stopped', unfinished: 'restore'})
    await cluster.ok(['restore', '-y', '--resume', '--skip-backup'])
    await cluster.whole()
    expect(await failovers()).toBe(0)
  })

  it('fails over from a dead process where it is told to, to the zone that ranks first', LONG, async () => {
    await cluster.ok(['switchover', '-y', '-i', '6001'])
    const {turns} = await cluster.through(async (primary) => {
      await primary.sh(`pkill -KILL -x ${engine.process}`)
      await cluster.primaryAmong(cluster.others(primary))
    })
    expect(turns[1]).toBe(lab.hosts[2].address)
  })

  it('moves the virtual address with load-cm-vip', LONG, async () => {
    await cluster.ok(['load-cm-vip', '-y', '--vip', '10.77.0.101'])
    await expect.poll(() => cluster.vipHolders(), {timeout: 20_000}).toEqual([])
    expect(
      await lab.query({...cluster.login(lab.hosts[0]), host: '10.77.0.101'}, 'select pg_is_in_recovery() as standby'),
    ).toEqual([{standby: false}])
  })
})
