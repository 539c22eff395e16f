import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {freshHome} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const LONG = {timeout: 900_000}

describeEachEngine('a restore from a repository host', (engine) => {
  let lab, cluster, full, incremental
  const at = {}
  const MARK = `it's "three" $x`

  const drill = async (...flags) => {
    const query = "select string_agg(n::text, ',' order by n) from numbers"
    const {drill: found} = (
      await cluster.ok(['backup', 'drill', '-y', '--json', '-d', 'shop', '-q', query, ...flags])
    ).json()
    return found.queries[0].result
  }
  const expectEverywhere = async (numbers) => {
    await cluster.expectNormal(6001 + cluster.hosts.indexOf(cluster.primary))
    for (const host of cluster.hosts)
      await expect.poll(() => cluster.numbersOn(host), {timeout: 20_000}).toEqual(numbers)
  }
  const transaction = (number) =>
    cluster.run(`begin;\ninsert into numbers values (${number});\nselect txid_current();\ncommit`)

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    cluster = new BackedUpCluster(lab, engine, 2, lab.hosts[3])
    await cluster.install()
    await cluster.run('create table numbers (n int); insert into numbers values (1)')
    at.start = await cluster.now()
    full = await cluster.backUp('-b', 'PTRACK', '--note', `the "first"; it's $HOME`)
    await cluster.add(2)
    incremental = await cluster.backUp('-b', 'incremental')
    await cluster.add(3)
    await cluster.ok(['backup', 'mark', MARK, '-y'])
    await cluster.ok(['switchover', '-i', '6002', '-y'])
    cluster.primary = cluster.hosts[1]
    at.xid = await transaction(4)
    await cluster.add(5)
    at.lsn = await cluster.run(`select ${engine.currentLsn}`)
    await cluster.add(6)
    at.time = await cluster.now()
    await cluster.add(7)
    await cluster.ok(['backup', 'mark', 'end', '-y'])
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('lists the chain, with a full backup where there was nothing to build on', async () => {
    expect(full).toMatchObject({kind: 'full', why_full: 'there is no full backup to build on'})
    const {backups, windows, marks} = await cluster.listing()
    expect(backups).toMatchObject([
      {id: full.id, kind: 'full', state: 'ok', node: 6001, note: `the "first"; it's $HOME`},
      {id: incremental.id, kind: 'incremental', parent: full.id, state: 'ok'},
    ])
    expect(marks.map(({name}) => name)).toEqual([MARK, 'end'])
    expect(windows).toHaveLength(1)
    expect(Date.parse(windows[0].to)).toBeGreaterThan(Date.parse(at.time))
    expect((await cluster.status()).backup).toMatchObject({last_backup: incremental.id, archive: 'ok', problems: []})
  })

  it('refuses a time before every backup or in the future, and shows the zone that it assumes', async () => {
    for (const time of [at.start, '2999-01-01 00:00']) {
      const error = await cluster.error(3, ['restore', '-y', '--recovery-target-time', time])
      expect(error.code).toBe('TARGET_OUT_OF_REACH')
    }
    const inShanghai = new Date(Date.parse(at.time) + 8 * 3_600_000).toISOString().slice(0, 19)
    const {stdout} = await cluster.ok(['restore', '--dry-run', '--recovery-target-time', inShanghai], {
      env: {TZ: 'Asia/Shanghai'},
    })
    expect(stdout).toContain(`${new Date(at.time).toISOString().slice(0, 19).replace('T', ' ')}+00`)
    expect(stdout).toContain('Asia/Shanghai, UTC+08:00')
  })

  it('reaches each kind of target across the switchover in a drill, which archives nothing', LONG, async () => {
    const archive = () =>
      cluster.inHistory(`find ${engine.repository.wal} -name '*.history'; ls ${engine.repository.backups}`)
    const before = await archive()
    expect(await drill('-i', full.id)).toBe('1')
    expect(await drill('--recovery-target-name', MARK)).toBe('1,2,3')
    expect(await drill('--recovery-target-xid', at.xid, '--recovery-target-inclusive', 'false')).toBe('1,2,3')
    expect(await drill('--recovery-target-xid', at.xid)).toBe('1,2,3,4')
    expect(await drill('--recovery-target-lsn', at.lsn)).toBe('1,2,3,4,5')
    expect(await drill()).toBe('1,2,3,4,5,6,7')
    expect(await archive()).toBe(before)
    expect((await cluster.hosts[0].sh('ls -A /opt/c1/data /opt/c1/tmp')).stdout).not.toMatch(/kept|drill/)
  })

  it('never takes the end of the WAL for a target that it did not find', LONG, async () => {
    const error = await cluster.error(3, ['restore', '-y', '--recovery-target-name', 'never made'])
    expect(error.code).toBe('TARGET_OUT_OF_REACH')
    await expectEverywhere([1, 2, 3, 4, 5, 6, 7])
  })

  it(
    'pauses at a time beside the running cluster, and then takes over although killed at every step',
    LONG,
    async () => {
      const {paused} = (
        await cluster.ok(['restore', '-y', '--json', '--pause', '--recovery-target-time', at.time])
      ).json()
      const look = `${engine.client} -X -At -h ${paused.socket_dir} -p ${paused.port} -d shop -c 'select max(n) from numbers'`
      expect(await cluster.asUser(cluster.primary, look)).toBe('6')
      await cluster.add(8)
      expect((await cluster.status()).unfinished).toBe('restore')

      const killed = await cluster.killAtEveryStep(['restore', '-y', '--resume', '--skip-backup']).catch((error) => {
        // A run that is killed in its last step may have finished all the same.
        if (!error.message.includes('No restore is under way')) throw error
        return null
      })
      expect(killed?.length ?? 9).toBeGreaterThan(8)
      await expectEverywhere([1, 2, 3, 4, 5, 6])
      expect((await cluster.primary.sh('ls /opt/c1/data/*kept/.replaced-*/PG_VERSION')).stdout).not.toBe('')
    },
  )

  it('passes no drill while the restored cluster has no backup of its own', async () => {
    expect((await cluster.error(3, ['backup', 'drill', '-y'])).message).toContain('has no backup')
    expect((await cluster.ok(['backup', 'validate', '--json'])).json().warnings.join()).toContain('has no backup')
    const time = await cluster.now()
    expect((await cluster.error(3, ['restore', '-y', '--recovery-target-time', time])).message).toContain(
      'which has no backup before it',
    )
    expect((await cluster.error(3, ['restore', '-y', '--from', 'nope'])).message).toContain('named nope')
    expect((await cluster.ok(['restore', '-y', '--cancel', '--json'])).json().changed).toBe(false)
  })

  it('backs the restored cluster up from a standby, and keeps the earlier history', LONG, async () => {
    expect(await cluster.backUp('--standby')).toMatchObject({kind: 'full', node: 6001})
    const {histories, backups} = await cluster.listing()
    expect(histories.map(({current}) => current)).toEqual([false, true])
    expect(backups.map(({state}) => state)).toEqual(['ok', 'ok', 'ok'])
    // The old data inside the data directory is no part of a backup.
    expect(
      await cluster.inHistory('{ find . ; find . -name backup.manifest -exec cat {} +; } | grep -c replaced- || :'),
    ).toBe('0')
  })

  it('comes back on a new host, to a time after which the cluster was idle, with all else lost', LONG, async () => {
    await cluster.add(9)
    const time = await cluster.now()
    // As the archive's timeout would, with no commit after that time.
    await cluster.run(`select pg_sleep(0.05); select ${engine.switchWal}`)
    await expect
      .poll(async () => Date.parse((await cluster.listing()).windows.at(-1).to), {timeout: 60_000})
      .toBeGreaterThan(Date.parse(time))
    await Promise.all(cluster.hosts.map((host) => host.powerCut()))

    cluster.hosts = [lab.hosts[2]]
    cluster.primary = lab.hosts[2]
    cluster.spec.db_servers = [{host: cluster.primary.address}]
    cluster.saveSpec()
    const home = freshHome()
    const restore = ['restore', '--json', '-p', engine.archive(), '--recovery-target-time', time]
    const shown = (await cluster.ok([...restore, '--dry-run'], home)).json()
    expect(shown.plan.map(({kind}) => kind)).toEqual(expect.arrayContaining(['place-restored-copy', 'take-backup']))
    const {steps, warnings} = (await cluster.ok([...restore, '-y'], home)).json()
    expect({steps, warnings}).toEqual({steps: shown.steps, warnings: shown.warnings})
    await expectEverywhere([1, 2, 3, 4, 5, 6, 9])
    expect(await lab.query(cluster.login(cluster.primary), 'select 1 as one')).toEqual([{one: 1}])
    expect((await cluster.status(home)).backup).toMatchObject({archive: 'ok', last_backup: expect.any(String)})

    await cluster.ok(['uninstall', '-y'], home)
    const kept = (await cluster.ok(['backup', 'ls', '--json'], freshHome())).json().backups
    expect(kept).toHaveLength(4)
    expect(
      (
        await cluster.repositoryHost.sh(
          `grep -c restrict ~omm/.ssh/authorized_keys; ls -d /srv/backup/c1/.cluster-* | wc -l`,
        )
      ).stdout,
    ).toMatch(/^2\n1\b/)
  })
})
