import {afterAll, beforeAll, expect, it} from 'vitest'
import {parse, stringify} from 'yaml'
import {startLab} from '../lab/index.js'
import {expectExit, freshHome, killSoon, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

describeEachEngine('a cluster that grows and shrinks', (engine) => {
  let lab, cluster, writer, first, second, third, fourth
  const scaleOut = (nodes) => ['scale-out', '-c', lab.write('new.yaml', stringify(nodes)), '-y']
  const synchronousNames = (host) => cluster.sql(host, 'show synchronous_standby_names')
  const hba = async (host) => (await host.sh('cat /opt/c1/data/pg_hba.conf')).stdout

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    ;[first, second, third, fourth] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 1, {db_conf: {work_mem: '5MB'}})
    await cluster.install()
    writer = await cluster.startWriter(lab.hosts)
  })
  afterAll(() => lab?.stop())

  it('refuses a node that collides with one that is there', async () => {
    expect((await cluster.error(3, scaleOut([{host: first.address, db_port: 27000}]))).message).toContain('overlaps')
  })

  it('adds two standbys, although the first attempt fails for the second of them', {timeout: 600_000}, async () => {
    const pid = await cluster.serverPid(first)
    await cluster.asUser(first, `echo 'host by_hand all 10.0.0.0/8 reject' >> "$PGDATA/pg_hba.conf"`)
    const broken = await cluster.error(
      1,
      scaleOut([{host: second.address}, {host: third.address, db_conf: {work_mem: 'much'}}]),
    )
    expect(broken.message).toContain('work_mem')
    expect(await synchronousNames(first)).toBe('')

    const args = scaleOut({db_servers: [{host: second.address}, {host: third.address, db_conf: {work_mem: '7MB'}}]})
    await cluster.ok(args, freshHome())
    await cluster.expectNormal(6001)
    expect(await synchronousNames(first)).toBe('ANY 1 (dn_6002,dn_6003)')
    expect([await cluster.sql(second, 'show work_mem'), await cluster.sql(third, 'show work_mem')]).toEqual([
      '5MB',
      '7MB',
    ])
    for (const host of [first, third]) expect(await hba(host)).toContain('by_hand')
    expect(await cluster.serverPid(first)).toBe(pid)
    expect((await cluster.ok([...args, '--json'])).json().changed).toBe(false)
  })

  it('adds a cascade, and prints a spec that matches the whole', {timeout: 600_000}, async () => {
    await cluster.ok(scaleOut([{host: fourth.address, role: 'cascade_standby', upstream_host: second.address}]))
    const {stdout} = await cluster.ok(['show-config'])
    expect(parse(stdout).db_servers.map(({role}) => role)).toEqual(['primary', 'standby', 'standby', 'cascade_standby'])
    const {differences} = expectExit(
      await lab.ptk(['cluster', 'apply', '--check', '--json', '-f', lab.write('shown.yaml', stdout)]),
      3,
    ).json()
    expect(differences).toEqual(
      [6001, 6002, 6003, 6004].map((id) => `- hba host by_hand all 10.0.0.0/8 reject (${id})`),
    )
  })

  it('promotes the cascade and demotes it again', {timeout: 600_000}, async () => {
    await cluster.ok(['promote', '-i', '6004', '-y'])
    expect(await synchronousNames(first)).toBe('ANY 1 (dn_6002,dn_6003,dn_6004)')
    expect((await cluster.error(3, ['promote', '-i', '6004', '-y'])).code).toBe('PRIMARY_EXISTS')
    const demote = ['demote', '-i', '6004', '--upstream', second.address, '-y']
    await cluster.atStep(demote, (title) => title.startsWith('Have '), killSoon)
    expect((await cluster.status()).unfinished).toBe('demote')
    await cluster.ok(demote)
    expect((await cluster.status()).nodes[3]).toMatchObject({
      role: 'cascade_standby',
      state: 'Normal',
      upstream_id: 6002,
    })
    expect(await synchronousNames(first)).toBe('ANY 1 (dn_6002,dn_6003)')
  })

  it("refuses to remove the primary, and moves a removed standby's cascade", {timeout: 600_000}, async () => {
    expect((await cluster.error(3, ['scale-in', '-i', '6001', '-y'])).code).toBe('IS_PRIMARY')
    await cluster.ok(['scale-in', '-H', second.address, '-y'])
    expect((await cluster.status()).nodes.map(({id, upstream_id}) => [id, upstream_id])).toEqual([
      [6001, null],
      [6003, 6001],
      [6004, 6003],
    ])
    expect((await second.sh('ls -A /opt')).stdout).toBe('')
    expect(await hba(third)).not.toContain(second.address)
    expect([await synchronousNames(first), await cluster.slotsOn(first)]).toEqual(['', ['dn_6003']])
    expect((await cluster.ok(['scale-in', '-H', second.address, '-y', '--json'])).json().changed).toBe(false)
  })

  it('removes a host that is gone, and nothing waits for it when it returns', {timeout: 600_000}, async () => {
    await third.powerCut()
    await cluster.ok(['scale-in', '-H', third.address, '-y'], freshHome())
    await cluster.ok(['restart', '-y'])
    await third.boot()
    await expect.poll(() => cluster.sql(third, 'select 1').catch(() => ''), {timeout: 60_000}).toBe('1')
    await writer.progress(80)
    expect(await cluster.states()).toEqual(['primary Normal', 'standby Normal'])
    expect(await cluster.slotsOn(first)).toEqual(['dn_6004'])
  })

  it('is back at one node, with no write lost on the way', async () => {
    await cluster.ok(['scale-in', '-i', '6004', '--skip-clear-db', '-y'])
    expect((await fourth.sh('ls /opt/c1')).stdout.trim()).toBe('data')
    await cluster.expectNormal(6001)
    expect(await cluster.slotsOn(first)).toEqual([])
    await writer.progress(5)
    expect((await writer.stop()).lost).toBe(0)
  })
})
