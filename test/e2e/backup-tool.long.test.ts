import {afterAll, beforeAll, expect, it} from 'vitest'
import {debianPackages, postgres13Package, postgresPackage, startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {footprint} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'
import {offerInApt} from './support/scratch-system.js'

describePostgresql('pgBackRest on the hosts', (engine) => {
  let lab, cluster
  const installArgs = (archive) => ['install', '-p', archive, '-y']

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    cluster = new BackedUpCluster(lab, engine, 1, lab.hosts[1])
    const input = await debianPackages.unpackedFromDebian11('pgbackrest/bullseye', 'libssl1.1')
    for (const host of lab.hosts) await host.sh('tar -xf - -C / --keep-directory-symlink', {input})
  })
  afterAll(() => lab?.stop())

  it('is refused before anything changes if it cannot read the server', async () => {
    const before = await Promise.all(lab.hosts.map(footprint))
    const error = await cluster.error(3, installArgs(postgresPackage()))
    expect(error.code).toBe('TOOL_TOO_OLD')
    for (const {address} of lab.hosts)
      expect(JSON.stringify(error)).toContain(
        `${address} has pgBackRest 2.33, but backups of PostgreSQL 15 need 2.39 or later.`,
      )
    expect(await Promise.all(lab.hosts.map(footprint))).toEqual(before)
  })

  it('names the package where only the repository host lacks it, and cannot install it', async () => {
    await cluster.repositoryHost.sh('mv /usr/bin/pgbackrest /root')
    expect(await cluster.error(1, installArgs(postgres13Package()))).toMatchObject({
      code: 'TOOL_MISSING',
      hint: expect.stringContaining('pgbackrest'),
    })
    await cluster.repositoryHost.sh('mv /root/pgbackrest /usr/bin')
  })

  it('stops an upgrade that would end the backups', async () => {
    await cluster.installFrom(postgres13Package())
    const pid = await cluster.serverPid(cluster.primary)
    expect((await cluster.error(3, ['upgrade', '-p', postgresPackage(), '-y'])).code).toBe('TOOL_TOO_OLD')
    expect(await cluster.status()).toMatchObject({upgrade: null, backup: {archive: 'ok'}})
    expect(await cluster.serverPid(cluster.primary)).toBe(pid)
    await cluster.ok(['uninstall', '-y'])
  })

  it('is installed from the distribution, and then backs up and restores', async () => {
    for (const host of lab.hosts) await host.sh('rm /usr/bin/pgbackrest')
    const repository = await debianPackages.repository('pgbackrest')
    for (const host of lab.hosts) await offerInApt(host, repository)
    await cluster.installFrom(postgresPackage())
    for (const host of lab.hosts)
      expect((await host.sh(`dpkg-query -W -f '\${db:Status-Status}' pgbackrest`)).stdout).toBe('installed')
    await cluster.run('create table numbers (n int); insert into numbers values (1)')
    const {id} = await cluster.backUp()
    await cluster.add(2)
    await cluster.ok(['restore', '-y', '-i', id, '--skip-backup'])
    expect(await cluster.numbersOn(cluster.primary)).toEqual([1])
  })
})
