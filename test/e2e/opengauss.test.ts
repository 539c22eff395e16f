import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, footprint, freshHome, TestCluster} from './support/cluster.js'
import {describeOpengauss} from './support/engines.js'

describeOpengauss('what only this family needs', (engine) => {
  let lab

  beforeAll(async () => (lab = await startLab({hosts: 2})))
  afterAll(() => lab?.stop())

  it('refuses a weak password, a port that only the server knows of, and a setting that would not hold', async () => {
    const [host] = lab.hosts
    const before = await footprint(host)
    const cluster = new TestCluster(lab, engine, {
      global: {db_conf: {sync_config_strategy: 'all_node'}},
      nodes: [{role: 'primary'}, {role: 'standby', db_conf: {work_mem: '9MB'}}],
    })
    const {message} = await cluster.error(3, cluster.installArgs, {env: {DB_PASSWORD: 'weakling'}})
    expect(message).toMatch(/work_mem differs between nodes[^]*The password of omm must have three of these/)

    await host.configureSshd('Port 22\nPort 26005')
    const plain = TestCluster.ofSize(lab, engine, 2)
    expect((await plain.error(3, plain.installArgs)).message).toContain(
      `Port 26005 on ${host.address} is taken by sshd`,
    )
    await host.configureSshd('')
    expect(await footprint(host)).toBe(before)
  })

  it(
    'starts the right primary after a switchover by hand, and shows why a node needs repair',
    {timeout: 600_000},
    async () => {
      const [first, second] = lab.hosts
      const cluster = TestCluster.ofSize(lab, engine, 2, {gs_initdb_opts: ['--dbcompatibility=PG']})
      await cluster.install()
      expect(await cluster.sql(second, 'show sql_compatibility', 'shop')).toBe('PG')
      await cluster.ok(['switchover', '-y'])
      await cluster.asUser(first, 'gs_ctl switchover')
      await cluster.awaitNormal(6001)
      await cluster.ok(['stop', '-y'])
      await cluster.ok(['start', '-y'], freshHome())
      await cluster.expectNormal(6001)

      await cluster.ok(['stop', '-i', '6001', '-y'])
      await expect
        .poll(async () => (await cluster.status()).nodes[1], {timeout: 30_000})
        .toMatchObject({state: 'Need repair', reason: 'Disconnected'})
      expect((await cluster.ok(['status'])).stdout).toMatch(/Need repair\((Disconnected|Connecting\.\.\.)\)/)
      await cluster.ok(['uninstall', '-y'])
    },
  )

  it('runs the demo, with three nodes that share one machine', {timeout: 600_000}, async () => {
    try {
      const result = await lab.ptk(['demo', '-p', engine.archive(), '-y', '--json'])
      expect(expectExit(result, 0).json()).toMatchObject({lost: 0, status: {engine: 'opengauss', state: 'Normal'}})
    } finally {
      expectExit(await lab.ptk(['uninstall', '-n', 'demo', '-y']), 0)
    }
  })
})

describeOpengauss('a cluster that tracks changed blocks for its backups', (engine) => {
  it('rewinds its old primary with no checkpoint due', {timeout: 900_000}, async () => {
    const lab = await startLab({hosts: 2})
    try {
      const db_conf = {checkpoint_timeout: '1h'}
      const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1, backup: {path: '/media/shared'}, db_conf})
      const [old] = lab.hosts
      await cluster.install()
      await cluster.losingNothing(async () => {
        await cluster.sql(old, 'checkpoint')
        await old.powerCut()
        await cluster.ok(['failover', '-y'])
        await old.boot()
        const {stderr} = await cluster.ok(['build', '-H', old.address, '-y'])
        expect(stderr).not.toContain('the rewind failed')
      })
      expect((await old.sh('ls -A /opt/c1/data')).stdout).not.toContain('ptk-kept')
      await cluster.expectNormal(6002)
    } finally {
      await lab.stop()
    }
  })
})
