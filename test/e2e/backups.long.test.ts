import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {describeEachEngine} from './support/engines.js'

const LONG = {timeout: 900_000}

describeEachEngine('backups on a shared mount', (engine) => {
  let lab, cluster, policy
  const {wal, backups: sets, tool} = engine.repository
  const isPostgresql = engine.name === 'postgresql'
  const apply = (changes) => {
    cluster.spec.global.backup = changes && {...policy, ...changes}
    cluster.saveSpec()
    return cluster.ok(['apply', '-y'])
  }
  const flipByte = (file) =>
    `printf '\\377\\125' | dd of="${file}" bs=1 seek=$(($(stat -c %s "${file}") / 2)) conv=notrunc 2>/dev/null`

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    cluster = new BackedUpCluster(lab, engine, 2, null, {backup: {retention_redundancy: 1}})
    policy = cluster.spec.global.backup
    delete cluster.spec.global.backup
    cluster.saveSpec()
    await cluster.install()
    for (const host of cluster.hosts)
      await host.sh('mkdir /srv/space; mount -t tmpfs -o size=64m,mode=700,uid=omm tmpfs /srv/space')
    await cluster.run("create tablespace space location '/srv/space'")
    await cluster.run('create table numbers (n int) tablespace space; insert into numbers values (1)')
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('makes a copy that stands on its own, with no repository', LONG, async () => {
    const base = ['backup', 'base', '-y', '-D', '/srv/copies/plain']
    expect((await cluster.error(3, base)).hint).toContain('-T /srv/space=')
    expect((await cluster.error(3, [...base.slice(0, -1), '/root/copy'])).message).toContain('omm may not enter /root')
    await cluster.ok([...base, '-T', '/srv/space=/srv/copies/space'])
    await cluster.ok(['backup', 'base', '-y', '--standby', '-D', '/srv/copies/tar', '-F', 'tar', '-Z', '1'])
    expect(
      (await cluster.primary.sh('cd /srv/copies; ls plain/PG_VERSION; readlink plain/pg_tblspc/*; ls space')).stdout,
    ).toMatch(/VERSION\n\/srv\/copies\/space\nPG_/)
    expect((await cluster.hosts[1].sh('gzip -t /srv/copies/tar/*.gz; ls /srv/copies/tar')).stdout).toMatch(
      /\d+\.tar\.gz\n[^]*base\.tar\.gz/,
    )
    expect((await cluster.error(3, ['backup', 'create', '-y'])).code).toBe('NO_BACKUP_SETUP')
  })

  it('is set up by apply, which refuses a directory that is not shared', LONG, async () => {
    for (const host of cluster.hosts) await host.sh('mkdir /srv/apart')
    await expect(apply({path: '/srv/apart'})).rejects.toThrow('is not the directory that node 6001 has')
    await apply({})
    await cluster.ok(['apply', '--check'])
    const {nodes, backup} = await cluster.status()
    cluster.primary = cluster.hosts[nodes.findIndex(({role}) => role === 'primary')]
    expect(backup).toMatchObject({last_backup: null, archive: 'ok'})
  })

  it('is written to by no copy of a node, whether or not that was cut loose', LONG, async () => {
    const standby = cluster.hosts.find((host) => host !== cluster.primary)
    const control = isPostgresql ? 'pg_ctl' : 'gs_ctl'
    const inCopy = (host, directory, statement) =>
      cluster.asUser(
        host,
        `${control} start -D ${directory} -o '-p 26500' -l ${directory}/out < /dev/null > /dev/null 2>&1
        ${engine.client} -X -Atq -p 26500 -d shop -c "${statement}" -c "select ${engine.switchWal}" > /dev/null
        sleep 2; ${control} stop -D ${directory} -m fast > /dev/null; grep -rh 'is a copy' ${directory}/out ${directory}/log || :`,
      )
    const archive = () => cluster.inHistory(`find ${wal} -type f | sort`)
    const copy = (host, name) =>
      cluster.ok([
        'backup',
        'base',
        '-y',
        '-H',
        host.address,
        '-D',
        `/srv/copies/${name}`,
        '-T',
        `/srv/space=/srv/copies/${name}-space`,
      ])
    await copy(standby, 'loose')
    await copy(cluster.primary, 'tied')
    await cluster.ok(['backup', 'mark', 'copied', '-y'])
    const before = await archive()
    expect(await inCopy(standby, '/srv/copies/loose', 'insert into numbers values (666)')).toBe('')
    await cluster.primary.sh(
      `echo 'archive_mode = on' >> /srv/copies/tied/postgresql${isPostgresql ? '.auto' : ''}.conf`,
    )
    expect(await inCopy(cluster.primary, '/srv/copies/tied', 'insert into numbers values (667)')).toContain(
      '/srv/copies/tied is a copy',
    )
    expect(await archive()).toBe(before)
    expect(await cluster.status()).toMatchObject({state: 'Normal', backup: {archive: 'ok'}})
  })

  it.runIf(isPostgresql)('makes a tar copy of a standby that takes writes once its script has run', LONG, async () => {
    const standby = cluster.hosts.find((host) => host !== cluster.primary)
    const base = ['backup', 'base', '-y', '-H', standby.address, '-D', '/srv/copies/packed', '-F', 'tar']
    expect((await cluster.ok(base)).stderr).toContain('sh /srv/copies/packed/cut-loose.sh')
    const said = await cluster.asUser(
      standby,
      `cd /srv/copies/packed; mkdir -m 700 data space
      tar -xf base.tar -C data; tar -xf pg_wal.tar -C data/pg_wal; tar -xf [0-9]*.tar -C space
      cd data; rm tablespace_map; ln -s ../../space pg_tblspc/$(cd ..; basename [0-9]*.tar .tar)
      sh /srv/copies/packed/cut-loose.sh
      pg_ctl start -D . -o '-p 26500' -l out < /dev/null > /dev/null
      timeout 20 psql -X -Atq -p 26500 -d shop -c 'insert into numbers values (668)' -c 'select sum(n) from numbers' -c 'show archive_mode'
      pg_ctl stop -D . -m fast > /dev/null`,
    )
    expect(said).toBe('669\noff')
    expect(await cluster.numbersOn(standby)).toEqual([1])
  })

  it('keeps a pinned chain through retention, and never breaks a chain', LONG, async () => {
    const [full, incremental] = [await cluster.backUp(), await cluster.backUp('-b', 'incremental')]
    expect(incremental.why_full).toBeNull()
    expect((await cluster.error(3, ['backup', 'delete', '-y', '-i', full.id])).code).toBe('BACKUP_NEEDED')
    const pin = ['backup', 'pin', '-y', '-i', incremental.id]
    await cluster.ok([...pin, '--expire-time', '2999-01-01'])
    await cluster.ok(pin)
    expect((await cluster.error(2, [...pin, '--expire-time', '2020-01-01 00:00'])).message).toContain('is in the past')
    await cluster.add(2)
    const newer = await cluster.backUp('--standby')
    expect(await cluster.ids()).toEqual([full.id, incremental.id, newer.id])
    await cluster.ok(['backup', 'validate'])

    const merge = ['backup', 'merge', '-y', '-i', incremental.id]
    if (isPostgresql) expect((await cluster.error(3, merge)).code).toBe('NOT_SUPPORTED')
    else {
      await cluster.ok(merge)
      expect((await cluster.listing()).backups).toMatchObject([
        {id: incremental.id, kind: 'full', state: 'ok'},
        {id: newer.id},
      ])
    }
    await cluster.ok(['backup', 'pin', '-y', '-i', incremental.id, '--ttl', '0'])
    await cluster.ok(['backup', 'delete', '-y', '--expired'])
    expect(await cluster.ids()).toEqual([newer.id])
  })

  it('finds a flipped byte and a missing segment, and restores from neither', LONG, async () => {
    for (const number of [3, 4]) {
      await cluster.add(number)
      await cluster.ok(['backup', 'mark', `after ${number}`, '-y'])
    }
    const segment = await cluster.inHistory(`find ${wal} -name '0*.gz' | sort | tail -n 2 | head -n 1`)
    const file = await cluster.inHistory(
      `find ${sets}/*/ -type f ! -path '*xlog*' ! -name 'backup*' -printf '%s %p\\n' | sort -n | tail -n 1 | cut -d ' ' -f 2`,
    )
    const pid = await cluster.serverPid(cluster.primary)
    for (const [path, harm, said] of [
      [segment, `rm ${segment}`, /lacks WAL segment/],
      [segment, flipByte(segment), /WAL segment 0\w{23} is damaged/],
      [file, flipByte(file), /Backup \S+ is damaged/],
    ]) {
      await cluster.inHistory(`cp -a ${path} /tmp/whole; ${harm}`)
      expect((await cluster.error(3, ['restore', '-y'])).code).toMatch(/WAL_MISSING|BACKUP_DAMAGED/)
      expect((await cluster.error(3, ['restore', '-y', '--pause'])).code).toMatch(/WAL_MISSING|RESTORE_FAILED/)
      expect((await cluster.error(3, ['backup', 'validate'])).message).toMatch(said)
      await cluster.inHistory(`cp -a /tmp/whole ${path}`)
    }
    await cluster.ok(['backup', 'validate'])

    // Damage before a backup is no fault of that backup.
    await apply({retention_redundancy: 2})
    const {id} = await cluster.backUp()
    await cluster.inHistory(`cp -a ${segment} /tmp/whole; ${flipByte(segment)}`)
    await cluster.ok(['backup', 'validate', '-i', id, '--latest'])
    await cluster.error(3, ['backup', 'validate'])
    await cluster.inHistory(`cp -a /tmp/whole ${segment}`)
    expect(await cluster.serverPid(cluster.primary)).toBe(pid)
    expect(await cluster.numbersOn(cluster.primary)).toEqual([1, 2, 3, 4])
  })

  it(
    'restores with a tablespace and an external directory in new places, after the data was deleted',
    LONG,
    async () => {
      await cluster.primary.sh('install -d -o omm /srv/scripts; echo kept > /srv/scripts/job.sh')
      const external = ['backup', 'create', '-y', '-E', '/srv/scripts']
      if (isPostgresql) expect((await cluster.error(3, external)).code).toBe('NOT_SUPPORTED')
      else await cluster.ok(external)
      await cluster.add(5)
      await cluster.ok(['backup', 'mark', 'five', '-y'])
      await cluster.add(6)
      await cluster.ok(['stop', '-y'])
      await cluster.primary.sh('find /opt/c1/data -mindepth 1 -delete')
      const mappings = [
        '-T',
        '/srv/space=/srv/new/space',
        ...(isPostgresql ? [] : ['--external-mapping', '/srv/scripts=/srv/new/scripts']),
      ]
      await cluster.ok([
        'restore',
        '-y',
        '--recovery-target-name',
        'five',
        '-H',
        cluster.primary.address,
        '--skip-backup',
        ...mappings,
      ])
      for (const host of cluster.hosts) {
        await expect.poll(() => cluster.numbersOn(host), {timeout: 20_000}).toEqual([1, 2, 3, 4, 5])
        expect((await host.sh('readlink /opt/c1/data/pg_tblspc/*')).stdout.trim()).toBe('/srv/new/space')
      }
      if (!isPostgresql) expect((await cluster.primary.sh('cat /srv/new/scripts/job.sh')).stdout).toContain('kept')
      await cluster.ok(['apply', '--check'])
    },
  )

  it('leaves no backup that looks whole when the tool is killed or the repository fills', LONG, async () => {
    cluster.repositoryHost = lab.hosts[2]
    await cluster.repositoryHost.mountTmpfs('/srv/small', 'size=500m')
    await apply({host: cluster.repositoryHost.address, path: '/srv/small'})
    const kill = cluster.repositoryHost.sh(
      `timeout 60 sh -c 'until ls -d /srv/small/c1/2*/${sets}/*/; do sleep 0.02; done'; pkill -KILL -x ${tool}`,
    )
    await cluster.error(1, ['backup', 'create', '-y'])
    await kill
    await cluster.repositoryHost.sh(`fallocate -l $(($(stat -f -c '%a * %S' /srv/small) - 1000000)) /srv/small/ballast`)
    expect((await cluster.error(1, ['backup', 'create', '-y'])).code).toBe('DISK_FULL')
    expect(await cluster.ids()).toEqual([])
    await cluster.repositoryHost.sh('rm /srv/small/ballast')
    await cluster.repositoryHost.sh('chmod 0 /srv/small/c1')
    await cluster.add(7)
    await cluster.run(`select ${engine.switchWal}`)
    await expect.poll(async () => (await cluster.status()).backup.archive, {timeout: 20_000}).toBe('failing')
    await cluster.repositoryHost.sh('chmod 700 /srv/small/c1')
  })

  it(
    'takes scheduled backups on whichever node is the primary, with a key that can do nothing else',
    LONG,
    async () => {
      const ssh = await cluster.primary.sh('/opt/c1/tool/ptk/backup/ssh repository cat /etc/passwd', {
        user: 'omm',
        check: false,
      })
      expect([ssh.stdout, ssh.stderr.trim()]).toEqual(['', 'ptk: this key is only for backups.'])
      await apply({
        host: cluster.repositoryHost.address,
        path: '/srv/small',
        schedule: {full: '7d', incremental: '10s'},
      })
      const sources = () => cluster.inHistory('cat notes/*.node 2>/dev/null || :')
      const [first, second] = cluster.primary === cluster.hosts[0] ? ['6001', '6002'] : ['6002', '6001']
      await expect.poll(sources, {timeout: 180_000, interval: 1000}).toContain(first)
      await cluster.ok(['switchover', '-y', '-i', second])
      await expect.poll(sources, {timeout: 180_000, interval: 1000}).toContain(second)

      // A backup that is held still would never end by itself.
      await cluster.repositoryHost
        .sh(`until pid=$(pgrep -o -u omm -f '^[^ ]*${engine.repository.tool} (--no-config )?backup') && kill -s STOP $pid
        do sleep 0.05; done`)
      expect((await cluster.ok(['uninstall', '-y'])).stderr).toContain('The tablespace in /srv/new/space')
      const left = async (host) =>
        (await host.sh('pgrep -u omm -a; cat ~omm/.ssh/authorized_keys', {check: false})).stdout
      for (const host of [...cluster.hosts, cluster.repositoryHost])
        await expect.poll(() => left(host), {timeout: 20_000, interval: 500}).toBe('')
      delete cluster.spec.global.backup.schedule
      cluster.spec.db_servers.pop()
      cluster.saveSpec()
      expect((await cluster.error(3, ['restore', '-y', '-p', engine.archive()])).code).toBe('DIRECTORY_IN_USE')
      await cluster.hosts[0].sh('test ! -e /opt/c1/data')
      await cluster.install()
      const {histories, backups} = await cluster.listing()
      expect(histories).toHaveLength(2)
      expect(new Set(backups.map(({state}) => state))).toEqual(new Set(['ok']))
    },
  )
})
