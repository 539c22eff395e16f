import {existsSync, readdirSync} from 'node:fs'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, freshHome, TestCluster} from './support/cluster.js'
import {describeEachEngine, describePostgresql} from './support/engines.js'

describePostgresql('installing on hosts of all kinds', (engine) => {
  let lab, hosts

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    hosts = lab.hosts
  })
  afterAll(() => lab?.stop())

  it('works with passwordless sudo, with password sudo, and as the user who owns base_dir', async () => {
    await hosts[0].addLogin({name: 'deploy', password: engine.password, sudo: 'passwordless'})
    await hosts[1].addLogin({name: 'deploy', password: engine.password, sudo: 'password'})
    await hosts[2].addLogin({name: 'omm', password: engine.password, sudo: 'none'})
    await hosts[2].sh('install -d -o omm /opt/c1')
    await hosts[1].configureSshd('MaxSessions 2')
    const cluster = new TestCluster(lab, engine, {
      global: {ssh_option: {user: 'deploy', password: engine.password}},
      nodes: [{role: 'primary'}, {role: 'standby'}, {role: 'standby', ssh_option: {user: 'omm'}}],
    })
    await cluster.install()
    expect((await lab.operator(`grep -rlF 'w:rd' "$PTK_HOME"`, {check: false})).exitCode).toBe(1)
    await cluster.losingNothing(async () =>
      expectExit(await lab.ptk(['cluster', '-n', 'c1', 'switchover', '-i', '6003', '-y']), 0),
    )
    await cluster.expectNormal(6003)
    await cluster.ok(['uninstall', '-y'])
    expect((await hosts[2].sh('find /opt/c1')).stdout.trim()).toBe('/opt/c1')
    await hosts[1].configureSshd('')
  })

  it('reads a host that speaks Chinese, known by name, with its data on a mount point', async () => {
    const [chinese, plain] = hosts
    await chinese.sh(`localedef -i zh_CN -f UTF-8 zh_CN.UTF-8; mkdir -p /srv/disk`)
    await chinese.configureSshd('SetEnv LC_ALL=zh_CN.UTF-8 LANGUAGE=zh_CN')
    await chinese.mountTmpfs('/srv/disk', 'size=400m')
    await chinese.sh(`mkdir -m 700 /srv/disk/lost+found; echo '127.0.1.1 db-one' >> /etc/hosts`)
    await plain.sh(`echo '${chinese.address} db-one' >> /etc/hosts`)
    await lab.operator(`echo '${chinese.address} db-one' >> /etc/hosts`)
    const cluster = new TestCluster(lab, engine, {
      nodes: [{host: 'db-one', role: 'primary', data_dir: '/srv/disk'}, {role: 'standby'}],
    })
    const inChinese = {env: {LC_ALL: 'zh_CN.UTF-8', LANGUAGE: 'zh_CN'}}
    await cluster.install(inChinese)
    expect(await cluster.asUser(chinese, 'LC_ALL=zh_CN.UTF-8 pg_controldata')).toMatch(/\p{Script=Han}/u)
    expect(await cluster.sql(plain, 'show data_checksums')).toBe('on')
    expect(await cluster.sql(plain, `select count(*) from pg_authid where rolpassword like 'SCRAM-SHA-256$%'`)).toBe(
      '3',
    )
    await cluster.losingNothing(() => cluster.ok(['switchover', '-y'], inChinese))
    await cluster.expectNormal(6002)
    await cluster.ok(['uninstall', '-y'])
    expect((await chinese.sh('ls -A /srv/disk')).stdout.trim()).toBe('lost+found')
  })

  it('says that the disk filled during the upload, and takes no half build for whole', async () => {
    const [host] = hosts
    await host.sh('mkdir /srv/tight')
    await host.mountTmpfs('/srv/tight', 'size=300m')
    const cluster = TestCluster.ofSize(lab, engine, 1, {base_dir: '/srv/tight/c1'})
    const fill = async (child) => {
      child.kill('SIGSTOP')
      await host.sh('fallocate -l 280m /srv/tight/ballast').finally(() => child.kill('SIGCONT'))
    }
    const {result} = await cluster.atStep(
      [...cluster.installArgs, '--json'],
      (title) => title.startsWith('Remember'),
      fill,
    )
    expect(JSON.parse(expectExit(result, 1).stdout).error).toMatchObject({
      code: 'DISK_FULL',
      message: expect.stringContaining(host.address),
    })
    await host.sh('rm /srv/tight/ballast')
    await cluster.install()
    await cluster.ok(['uninstall', '-y'])
  })

  it('says that the disk under PTK_HOME is full, and leaves no half file there', async () => {
    await lab.operator('mkdir full; mount -t tmpfs -o size=16k tmpfs full')
    const cluster = TestCluster.ofSize(lab, engine, 1)
    await cluster.ok(['install', '-p', engine.archive(), '--dry-run'], {home: 'full'})
    await lab.operator('cat /dev/zero > full/ballast || :')
    const error = await cluster.error(1, cluster.installArgs, {home: 'full'})
    expect(error).toMatchObject({code: 'LOCAL_WRITE_FAILED', message: expect.stringContaining('no space left')})
    expect((await lab.ptk(['ls', '--json'], {home: 'full'})).json()).toEqual({clusters: []})
    await lab.operator('umount full')
    expect(existsSync(lab.ptkHome('full')) && readdirSync(lab.ptkHome('full'))).toEqual([])
  })

  it('ends with the name of a host whose link goes silent in the middle of a command', async () => {
    const cluster = TestCluster.ofSize(lab, engine, 1, {cluster_name: 'c2', base_dir: '/opt/c2'})
    const {result} = await cluster.atStep(
      cluster.installArgs,
      (title) => title.startsWith('Initialise'),
      () => hosts[0].partition(),
      freshHome(),
    )
    await hosts[0].heal()
    expect(expectExit(result, 1).stderr).toMatch(
      new RegExp(`Error: .*${hosts[0].address}[^]*To continue, run: ptk cluster install`),
    )
  })
})

describeEachEngine('a server that will not start', (engine) => {
  let lab

  beforeAll(async () => (lab = await startLab({hosts: 1})))
  afterAll(() => lab?.stop())

  it('shows the cause first, and the install goes on once the spec is mended', {timeout: 600_000}, async () => {
    const cluster = TestCluster.ofSize(lab, engine, 1)
    const attempt = async (changes) => {
      Object.assign(cluster.spec.global, {hba: [], db_conf: engine.settings}, changes)
      cluster.saveSpec()
      const {code, message} = await cluster.error(1, cluster.installArgs)
      expect(code).toBe('START_FAILED')
      expect(message.split('\n').length).toBeLessThan(10)
      return message.split('\n')[0]
    }
    expect(await attempt({db_conf: {shared_buffers: '7000GB'}})).toMatch(/did not start: .*(shared memory|memory)/)
    expect(await attempt({hba: ['host all all 10.77.0.0/24 opensesame']})).toMatch(/did not start: .*opensesame/)
    expect(await attempt({db_conf: {wrok_mem: '1MB'}})).toMatch(/did not start: .*wrok_mem/)
    Object.assign(cluster.spec.global, {db_conf: engine.settings})
    cluster.saveSpec()
    await cluster.install()
    await cluster.expectNormal(6001)
  })
})
