import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {describeEachEngine, describeOpengaussPair, describePostgresql} from './support/engines.js'

const LONG = {timeout: 900_000}

describeEachEngine('a restore to each kind of target', (engine) => {
  let lab, cluster, first
  const at = {}

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    cluster = new BackedUpCluster(lab, engine, 2, null, {synchronous: 1})
    await cluster.install()
    await cluster.run('create table numbers (n int)')
    first = await cluster.backUp()
    await cluster.ok(['switchover', '-y'])
    cluster.primary = cluster.hosts[1]
    await cluster.add(1)
    await cluster.ok(['backup', 'mark', 'one', '-y'])
    at.xid = await cluster.run('begin;\ninsert into numbers values (2);\nselect txid_current();\ncommit')
    await cluster.add(3)
    at.lsn = await cluster.run(`select ${engine.currentLsn}`)
    await cluster.add(4)
    at.time = await cluster.now()
    await cluster.add(5)
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('has the WAL that a lost primary had not archived, from the standby that took over', LONG, async () => {
    const lost = cluster.primary
    await lost.sh('chmod 0 /opt/c1/tool/ptk/backup/archive')
    await cluster.add(6)
    await cluster.run(`select ${engine.switchWal}`)
    await cluster.add(7)
    await lost.powerCut()
    await cluster.ok(['failover', '-y'])
    cluster.primary = cluster.hosts[0]
    await cluster.ok(['backup', 'mark', 'failed over', '-y'])
    await cluster.ok(['backup', 'validate', '--recovery-target-name', 'failed over'])
    await lost.boot()
  })

  it.each([
    ['name', () => 'failed over', [1, 2, 3, 4, 5, 6, 7]],
    ['time', () => at.time, [1, 2, 3, 4]],
    ['lsn', () => at.lsn, [1, 2, 3]],
    ['xid', () => at.xid, [1, 2]],
  ])('%s gives exactly its rows, in a cluster that is Normal and backed up', LONG, async (kind, value, numbers) => {
    const {backup} = (
      await cluster.ok(['restore', '-y', '--json', '-i', first.id, `--recovery-target-${kind}`, value()])
    ).json()
    expect(backup.kind).toBe('full')
    await cluster.expectNormal(6001)
    for (const host of cluster.hosts) expect(await cluster.numbersOn(host)).toEqual(numbers)
  })
})

function throughMajorUpgrade(engine) {
  let lab, cluster, older, newer

  beforeAll(async () => {
    ;[older, newer] = engine.majorPair()
    lab = await startLab({hosts: 2})
    cluster = new BackedUpCluster(lab, engine, 1, lab.hosts[1])
  })
  afterAll(() => lab?.stop())

  it('keep the old backups, and go on archiving', LONG, async () => {
    await cluster.installFrom(older)
    await cluster.run('create table numbers (n int)')
    await cluster.add(1)
    const before = await cluster.backUp()
    await cluster.ok(['upgrade', '-p', newer, '-y'])
    await cluster.ok(['upgrade-commit', '-y'])
    const after = await cluster.backUp('-b', 'incremental')
    expect(after.kind).toBe('full')
    expect((await cluster.ok(['backup', 'validate', '--json'])).json().backups).toEqual([after.id, before.id])
    expect((await cluster.status()).backup).toMatchObject({archive: 'ok', last_backup: after.id})
    expect((await cluster.error(3, ['restore', '-y', '-i', before.id])).code).toBe('BACKUP_UNFIT')
    await cluster.add(2)
    await cluster.ok(['restore', '-y', '--skip-backup'])
    expect(await cluster.numbersOn(cluster.primary)).toEqual([1, 2])
  })
}

describePostgresql('backups through a major upgrade', throughMajorUpgrade)
describeOpengaussPair('backups through a major upgrade', throughMajorUpgrade)
