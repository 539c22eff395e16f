import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {describePostgresql} from './support/engines.js'
import {HaCluster} from './support/ha.js'

const LONG = {timeout: 900_000}
const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds))

describePostgresql('HA through further faults', (engine) => {
  let lab, cluster
  const signal = (host, name, pattern) => host.sh(`pkill -${name} -u omm -f '${pattern}'`)

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    cluster = new HaCluster(lab, engine, [{}, {}, {}])
    await cluster.install()
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('fails over from a primary that can send but not receive', LONG, async () => {
    await cluster.through(async (primary) => {
      await primary.deafen()
      await cluster.primaryAmong(cluster.others(primary))
      await primary.deafen(false)
    })
  })

  it('fails over from a frozen primary, which acknowledges nothing when it goes on', LONG, async () => {
    await cluster.through(async (primary, writer) => {
      await signal(primary, 'STOP', '.')
      await cluster.primaryAmong(cluster.others(primary))
      await writer.progress(5)
      await signal(primary, 'CONT', '.')
    })
  })

  it("has one holder of the address when only the primary's agent is stopped", LONG, async () => {
    await cluster.through(async (primary) => {
      await signal(primary, 'STOP', '[a]gent.mjs')
      await cluster.until(async () => {
        const holders = await cluster.vipHolders()
        if (holders.length > 1) throw new Error('two holders')
        return holders.length === 1 && holders[0] !== primary
      })
      await signal(primary, 'CONT', '[a]gent.mjs')
    })
  })

  it('goes on without one etcd member, and without a quorum', LONG, async () => {
    const report = await cluster.through(
      async (primary) => {
        for (const host of [primary, cluster.others(primary)[0]]) {
          await signal(host, 'STOP', '[h]a/etcd --')
          await sleep(10)
          expect(await cluster.saying('/primary')).toEqual([primary])
        }
        for (const host of cluster.hosts) await signal(host, 'CONT', '[h]a/etcd --')
      },
      {turns: 1},
    )
    expect(report.interruptions).toBe(0)
  })

  it('does nothing while it is paused', LONG, async () => {
    const primary = await cluster.whole()
    await cluster.ok(['ha', 'pause', '-y'])
    await primary.sh(`pkill -KILL -x ${engine.process}`)
    await sleep(10)
    expect(await cluster.status()).toMatchObject({state: 'Unavailable', ha: {paused: true}})
    await cluster.ok(['ha', 'resume', '-y'])
    await cluster.whole()
  })

  it('comes back by itself when all hosts lose power together', LONG, async () => {
    const report = await cluster.losingNothing(async () => {
      await Promise.all(cluster.hosts.map((host) => host.powerCut()))
      await Promise.all(cluster.hosts.map((host) => host.boot()))
      await cluster.whole()
    })
    expect(report.turns.length).toBeLessThan(3)
  })

  it(
    'goes along with apply: a rolling restart, a new node, and a node that had an etcd member removed',
    LONG,
    async () => {
      await cluster.losingNothing(async () => {
        cluster.spec.global.db_conf.max_connections = 120
        cluster.spec.db_servers.push({host: lab.hosts[3].address, az_name: 'AZ2'})
        cluster.saveSpec()
        await cluster.ok(['apply', '-y'])
        cluster.hosts = lab.hosts
        const leaving = cluster.others(await cluster.whole())[0]
        await cluster.ok(['scale-in', '-H', leaving.address, '-y'])
        cluster.spec.db_servers = cluster.spec.db_servers.filter(({host}) => host !== leaving.address)
        cluster.hosts = cluster.others(leaving)
        expect((await leaving.sh('pgrep -u omm -a', {check: false})).stdout).toBe('')
      }, lab.hosts)
    },
  )

  it('outlives the loss of a whole zone, where another zone confirms each commit', LONG, async () => {
    const [survivor, ...lost] = [...cluster.hosts].reverse()
    const witness = lab.hosts.find((host) => !cluster.hosts.includes(host))
    await cluster.ok(['switchover', '-H', lost[0].address, '-y'])
    // A third place must hold etcd's deciding vote, so here one member there is all of it.
    await witness.sh(
      `setsid -f etcd --data-dir /srv/etcd --listen-client-urls http://${witness.address}:2379 --advertise-client-urls http://${witness.address}:2379 >/dev/null 2>&1`,
    )
    Object.assign(cluster.spec.global.ha, {
      synchronous_standbys: ['other_zones'],
      etcd: {endpoints: [`http://${witness.address}:2379`]},
    })
    cluster.spec.global.ha.zones.push({name: 'AZ2', vip: cluster.spec.global.ha.zones[0].vip})
    cluster.saveSpec()
    await cluster.ok(['install-mogha', '-y'])
    expect(await cluster.sql(lost[0], 'show synchronous_standby_names')).toBe('ANY 1 (dn_6004)')
    await cluster.through(async (_, writer) => {
      await Promise.all(lost.map((host) => host.powerCut()))
      await cluster.primaryAmong([survivor])
      await writer.progress(5)
      await Promise.all(lost.map((host) => host.boot()))
    })
  })
})
