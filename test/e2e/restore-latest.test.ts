import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {killSoon} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

describeEachEngine('a restore to the end of the archive, while the primary runs', (engine) => {
  let lab, cluster
  const RESTORE = ['restore', '-y', '--skip-backup']

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    cluster = new BackedUpCluster(lab, engine, 2, lab.hosts[2])
    await cluster.install()
    await cluster.run('create table numbers (n int)')
    await cluster.backUp()
  })
  afterAll(() => lab?.stop())

  it('says since when a paused copy is behind', async () => {
    await cluster.ok([...RESTORE, '--pause'])
    const {summary} = (await cluster.ok(['restore', '--resume', '--dry-run', '--json'])).json()
    expect(summary).toMatch(/the end of the archive as it was at \d{4}-/)
    await cluster.ok(['restore', '-y', '--cancel'])
  })

  it('can be cancelled after it has stopped the cluster', async () => {
    await cluster.losingNothing(async () => {
      await cluster.atStep(RESTORE, (title) => title.startsWith('Restore backup'), killSoon)
      expect((await cluster.error(3, ['start', '-y'])).hint).toMatch(/restore .*--cancel/)
      await cluster.ok(['restore', '-y', '--cancel'])
    })
    await cluster.expectNormal(6001)
  })

  it('does not go on after the primary has crashed, and is cancelled although a standby cannot start', async () => {
    await cluster.atStep(RESTORE, (title) => title.startsWith('Restore backup'), killSoon)
    // As if the restore had been killed before its stop, and the primary had then crashed.
    const control = engine.name === 'postgresql' ? 'pg_ctl' : 'gs_ctl'
    await cluster.asUser(cluster.primary, `${control} start -l /tmp/by-hand < /dev/null > /dev/null 2>&1`)
    await cluster.run('set synchronous_commit = local; insert into numbers values (1)')
    await cluster.asUser(cluster.primary, `${control} stop -m immediate`)
    expect(await cluster.error(1, RESTORE)).toMatchObject({
      code: 'UNCLEAN_SHUTDOWN',
      hint: expect.stringContaining('--cancel'),
    })

    await cluster.hosts[1].sh('echo no_such_setting = 1 >> /opt/c1/data/postgresql.conf')
    await cluster.error(1, ['restore', '-y', '--cancel'])
    expect((await cluster.status()).unfinished).toBeNull()
    await cluster.hosts[1].sh('sed -i /no_such_setting/d /opt/c1/data/postgresql.conf')
    await cluster.ok(['start', '-y'])
    expect(await cluster.numbersOn(cluster.primary)).toEqual([1])
    await cluster.expectNormal(6001)
  })

  it('loses no write of a client that goes on writing', async () => {
    await cluster.losingNothing(() => cluster.ok(['restore', '-y']))
    await cluster.expectNormal(6001)
  })

  it('does not go on without the WAL that the primary failed to archive as it stopped', async () => {
    await cluster.losingNothing(async (writer) => {
      const cutOff = async (child) => {
        child.kill('SIGSTOP')
        await cluster.repositoryHost.sh('chmod 0 /srv/backup/c1')
        await writer.progress(5)
        child.kill('SIGCONT')
      }
      const {result} = await cluster.atStep(
        RESTORE,
        (title) => title.startsWith('Record that the restore stops'),
        cutOff,
      )
      expect(result.exitCode).toBe(1)
      expect(result.stderr).toContain('has left')
      expect(result.stderr).not.toContain('Restore backup')
      await cluster.repositoryHost.sh('chmod 700 /srv/backup/c1')
      await cluster.ok(RESTORE)
    })
    await cluster.expectNormal(6001)
  })

  it('shows the backup that follows it, takes that with the cluster unlocked, and then never asks to be run again', async () => {
    await cluster.backUp()
    const {plan} = (await cluster.ok(['restore', '--dry-run', '--json'])).json()
    expect(plan.at(-1)).toMatchObject({kind: 'take-backup', node: 6001})
    const meanwhile = async (child) => {
      child.kill('SIGSTOP')
      await cluster.ok(['backup', 'mark', 'needs the lock', '-y'])
      await cluster.repositoryHost.sh('chmod 0 /srv/backup/c1')
      child.kill('SIGCONT')
    }
    const {result} = await cluster.atStep(['restore', '-y'], (title) => title.startsWith('Take a full'), meanwhile)
    await cluster.repositoryHost.sh('chmod 700 /srv/backup/c1')
    expect(result.exitCode).toBe(1)
    expect(result.stderr).toContain('The restore itself is complete')
    expect(result.stderr).toMatch(/To continue, run: ptk cluster backup create .* -b full -y/)
    await cluster.expectNormal(6001)
  })
})
