import {afterAll, beforeAll, expect, it} from 'vitest'
import {parse, stringify} from 'yaml'
import {literal} from '../../src/engine/quoting.js'
import {startLab} from '../lab/index.js'
import {buildByHand, sqlByHand, unpackByHand} from './support/by-hand.js'
import {expectExit, freshHome, killSoon, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

describeEachEngine('a cluster that was built by hand', (engine) => {
  let lab, cluster, first, second, third
  const pidOn = async (host) => (await host.sh('head -n 1 /srv/db/data/postmaster.pid')).stdout
  // openGauss takes up a standby's name only at its start.
  const standbyPid = (before) => (engine.name === 'postgresql' ? before : expect.not.stringMatching(`^${before}$`))
  const file = ({address}, base = '/opt/c1') =>
    lab.write(
      'nodes.yaml',
      stringify([{host: address, base_dir: base, data_dir: '/srv/db/data', ssh_option: {key_file: lab.keyFile}}]),
    )

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    await buildByHand(engine, first, second, literal(engine.password))
    await first.sh(
      `cd /srv/db; cp /bin/sleep cm_agent; setsid -f ./cm_agent 3600 </dev/null >/dev/null 2>&1
      echo '0 0 1 1 * /srv/db/om_monitor' | crontab -`,
      {user: 'omm'},
    )
    // The spec is wrong about the roles, as the servers will say.
    cluster = new TestCluster(lab, engine, {
      global: {data_dir: '/srv/db/data'},
      nodes: [{role: 'standby'}, {role: 'primary'}],
    })
  }, 600_000)
  afterAll(() => lab?.stop())

  it.each(['at once', 'in parts'])(
    'is left as it was found by an adoption that is given up %s',
    {timeout: 600_000},
    async (way) => {
      const files = (host) => host.sh('cd /srv/db/data; cat postgresql.conf pg_hba.conf; cat postgresql.auto.conf || :')
      const found = async () => [await pidOn(first), (await files(first)).stdout, (await files(second)).stdout]
      const before = await found()
      await sqlByHand(engine, first, `select pg_create_physical_replication_slot('dn_6001', false)`)
      // The last step before the record cannot write here.
      await second.sh('mkdir /home/omm/.bash_profile')
      expect(expectExit(await lab.ptk(['manage', '-f', cluster.file, '-y']), 1).stderr).toContain('.bash_profile')
      expect(await sqlByHand(engine, first, 'select slot_name from pg_replication_slots')).toContain('dn_6002')
      expect((await cluster.error(3, ['throwout', '-i', '6002', '--dry-run'])).hint).toContain('--all')
      await second.sh('rmdir /home/omm/.bash_profile')
      const shorter = lab.write(
        'shorter.yaml',
        stringify({...cluster.spec, db_servers: [{host: first.address, role: 'primary'}]}),
      )
      expect(expectExit(await lab.ptk(['manage', '-f', shorter, '-y']), 3).stderr).toContain('throwout')

      const giveUp = ['throwout', '--all', '-y']
      if (way === 'at once') await cluster.losingNothing(() => cluster.ok(giveUp))
      else {
        await second.block([lab.firstOperator])
        expect((await cluster.ok([...giveUp, '--force'])).stderr).toContain('drop the slot dn_6002')
        await lab.unblockAll()
        if (engine.name === 'opengauss') await cluster.atStep(giveUp, (title) => title.startsWith('Restart'), killSoon)
        await cluster.ok(giveUp)
        // An openGauss standby makes its slot anew when it connects.
        if (engine.name === 'opengauss') await sqlByHand(engine, first, `select pg_drop_replication_slot('dn_6002')`)
      }
      expect(await found()).toEqual(before)
      for (const host of [first, second])
        await host.sh('test ! -e /opt/c1/tool/ptk; ! crontab -u omm -l | grep boot.sh')
      await sqlByHand(engine, first, `create table "${way}" (n int)`)
      await expect.poll(() => sqlByHand(engine, second, `select count(*) from "${way}"`), {timeout: 60_000}).toBe('0')
      expect(await sqlByHand(engine, first, 'select slot_name from pg_replication_slots')).not.toContain('dn_6002')
      expect(await sqlByHand(engine, first, `select 'kept', pg_drop_replication_slot('dn_6001')`)).toBe('kept|')
      expectExit(await lab.ptk(['manage', '-f', cluster.file, '--dry-run'], freshHome()), 0)
    },
  )

  it('is adopted under writes with no restart, and keeps its settings', {timeout: 600_000}, async () => {
    const before = [await pidOn(first), await pidOn(second)]
    await cluster.losingNothing(async () => expectExit(await lab.ptk(['manage', '-f', cluster.file, '-y']), 0))
    await cluster.expectNormal(6001)
    expect([await pidOn(first), await pidOn(second)]).toEqual([before[0], standbyPid(before[1])])
    expect(await cluster.slotsOn(first)).toEqual(['dn_6002'])
    const {stdout} = await cluster.ok(['show-config'])
    expect(parse(stdout).global).toMatchObject({synchronous: 1, db_conf: {work_mem: '6MB'}})
    expectExit(await lab.ptk(['cluster', 'apply', '--check', '-f', lab.write('shown.yaml', stdout)]), 0)
  })

  // No CM can be had, so this shows only that ptk finds and ends processes of its names.
  it("refuses changes until uninstall-cm has ended the vendor's CM", async () => {
    expect((await cluster.error(3, ['switchover', '-y'])).code).toBe('HAS_CM')
    await cluster.ok(['uninstall-cm', '-y'])
    expect((await first.sh('pgrep -x cm_agent || crontab -u omm -l | grep om_monitor', {check: false})).stdout).toMatch(
      /^# ptk: /,
    )
  })

  it('is then switched over and scaled out', {timeout: 600_000}, async () => {
    // A distribution's PostgreSQL cannot be copied from host to host, while the openGauss family can.
    if (engine.name === 'postgresql') await unpackByHand(engine, third)
    await cluster.losingNothing(async () => {
      await cluster.ok(['switchover', '-y'])
      await cluster.ok(['scale-out', '-c', file(third), '-y'])
    }, lab.hosts)
    await cluster.expectNormal(6002)
    expect(await cluster.sql(third, 'show work_mem')).toBe('6MB')
  })

  it('lets a node go and takes it back', {timeout: 600_000}, async () => {
    const before = await pidOn(first)
    await cluster.ok(['throwout', '-H', first.address, '-y'])
    expect(await cluster.states()).toEqual(['primary Normal', 'standby Normal'])
    await cluster.ok(['takeover', '-c', file(first), '-y'])
    await cluster.expectNormal(6002)
    expect([await pidOn(first), (await cluster.status()).nodes.map(({id}) => id)]).toEqual([
      standbyPid(before),
      [6002, 6003, 6004],
    ])
  })

  it('can be emptied, and its last node given to a new empty cluster', {timeout: 600_000}, async () => {
    const ptk = async (...args) => expectExit(await lab.ptk([...args, '-y']), 0)
    for (const host of [first, third, second]) await ptk('cluster', '-n', 'c1', 'throwout', '-H', host.address)
    await ptk('init-cluster', '-n', 'c2')
    expect((await lab.ptk(['ls', '--json'])).json().clusters).toMatchObject([
      {name: 'c1', nodes: []},
      {name: 'c2', nodes: []},
    ])

    await ptk('cluster', '-n', 'c2', 'takeover', '-c', file(second, '/opt/c2'))
    expectExit(await lab.ptk(['cluster', '-n', 'c2', 'status', '--check']), 0)
  })
})
