import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, TestCluster} from './support/cluster.js'
import {describeOpengauss, describePostgresql} from './support/engines.js'

describePostgresql("the vendor's other flags", (engine) => {
  let lab, hosts

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    hosts = lab.hosts
  })
  afterAll(() => lab?.stop())

  it('installs one local node when no spec is given', async () => {
    const options = {env: {DB_PASSWORD: engine.password}}
    const {stdout} = expectExit(await lab.ptk(['install', '-p', engine.archive(), '-y'], options), 0)
    expect(stdout).toMatch(/local +\| 127\.0\.0\.1 +\| omm +\| 26000 +\| start_success +\| success/)
    expect((await lab.ptk(['checkos', '--json'])).json()).toMatchObject({engine: 'PostgreSQL', abnormal: 0})
    expectExit(await lab.ptk(['uninstall', '-n', 'local', '--delete-user', '-y']), 0)
  })

  it("asks a mirror for the release that fits the hosts' system", async () => {
    const cluster = TestCluster.ofSize(lab, engine, 2)
    const args = ['install', '--db-version', '3.0.5', '-y', '--json']
    const attempt = async () => (await cluster.ptk(args, {env: {PTK_MIRROR: 'http://127.0.0.1:9'}})).json().error
    const become = (host) =>
      host.sh(`mv /etc/os-release /root; printf 'ID="centos"\\nVERSION_ID="7"\\n' > /etc/os-release`)
    expect((await attempt()).message).toContain('no build for debian 12')
    await become(hosts[0])
    expect((await attempt()).code).toBe('BUILDS_DIFFER')
    await become(hosts[1])
    expect((await attempt()).message).toMatch(/127\.0\.0\.1:9\/mogdb-media\/3\.0\.5\/MogDB-3\.0\.5-CentOS-/)
    for (const host of cluster.hosts) await host.sh('mv /root/os-release /etc')
  })

  it('scales out and in', async () => {
    const cluster = TestCluster.ofSize(lab, engine, 1)
    expect((await cluster.error(3, [...cluster.installArgs, '-e', 'PGDATA=/x'])).code).toBe('VARIABLE_MANAGED')
    expect((await cluster.error(3, [...cluster.installArgs, '--install-cm'])).code).toBe('HA_NOT_POSSIBLE')
    await cluster.ok([...cluster.installArgs, '-e', 'NOTE=kept'])
    const template = expectExit(await lab.ptk(['cluster', 'scale-out', '--gen-template']), 0).stdout
    const file = lab.write(
      'new.yaml',
      `${template.replace('192.0.2.14', hosts[1].address)}\n  - host: ${hosts[2].address}\n`,
    )
    const [own, other] = process.arch === 'arm64' ? ['Kunpeng-ARM64', 'Intel-x64'] : ['Intel-x64', 'Kunpeng-ARM64']
    const scaleOut = ['scale-out', '-c', file, '--force', '--skip-rollback', '-y']
    expect((await cluster.error(3, [...scaleOut, '--cpu', other])).code).toBe('WRONG_CPU')
    await hosts[2].sh('mkdir -p /opt/c1/data; touch /opt/c1/data/precious')
    expect((await cluster.error(3, [...scaleOut, '--skip-check-os'])).code).toBe('DIRECTORY_IN_USE')
    await hosts[2].sh('rm -r /opt/c1')
    await cluster.ok([...scaleOut, '--cpu', own])
    expect(await cluster.asUser(hosts[2], 'echo $NOTE')).toBe('kept')

    await cluster.losingNothing(() => cluster.ok(['restart', '--azname', 'AZ1', '-y']))
    await cluster.expectNormal(6001)
    const both = (first, second) => ['scale-in', '-H', first.address, '-H', second.address, '-y']
    expect((await cluster.error(3, both(hosts[1], hosts[0]))).code).toBe('IS_PRIMARY')
    await cluster.ok([...both(hosts[1], hosts[2]), '--stop-db', '--clear-env'])
    expect(await cluster.states()).toEqual(['primary Normal'])
    for (const host of hosts.slice(1)) await host.sh('[ -e /opt/c1/data/PG_VERSION ] && rm -r /opt/c1')
    await cluster.ok(['uninstall', '-y'])
  })

  it('sets HA up under --install-cm, and still deletes the user afterwards', async () => {
    for (const host of hosts) await host.sh('userdel -r omm || :')
    const cluster = TestCluster.ofSize(lab, engine, 3)
    const args = [...cluster.installArgs, '--install-cm', '--json']
    const kindsOf = async (...more) => (await cluster.ok([...args, ...more])).json().plan.map(({kind}) => kind)
    const forecast = await kindsOf('--dry-run')
    expect(forecast).toContain('start-agents')
    expect(await kindsOf()).toEqual(forecast)
    expect(await cluster.status()).toMatchObject({state: 'Normal', ha: {mode: 'full'}})
    expect(await kindsOf()).toEqual([])
    await cluster.ok(['uninstall', '--delete-user', '-y'])
    expect((await hosts[0].sh('id omm', {check: false})).exitCode).toBe(1)
  })
})

describeOpengauss("the vendor's flags", (engine) => {
  let lab

  beforeAll(async () => (lab = await startLab({hosts: 2})))
  afterAll(() => lab?.stop())

  it('passes checkos, installs, keeps its security mode, and adds an untuned node', {timeout: 900_000}, async () => {
    const [host] = lab.hosts
    const cluster = TestCluster.ofSize(lab, engine, 1)
    expectExit(await lab.ptk(['checkos', '-f', cluster.file, '-p', engine.archive(), '--detail']), 0)
    await cluster.install()
    const {requirements} = await import('../../src/engine/opengauss/requirements.js')
    const sets = Number((await host.sh('tail -n +2 /proc/sysvipc/sem | wc -l')).stdout)
    expect.soft(requirements.osNeeds({}).semaphores.sets).toBe(sets)

    const copy = () => cluster.sql(host, `copy (select 1) to '/tmp/copied'`)
    await copy()
    expect((await cluster.error(3, ['start', '--security-mode', 'on', '-y'])).code).toBe('RESTART_NEEDED')
    await cluster.ok(['restart', '--security-mode', 'on', '-y'])
    await expect(copy()).rejects.toThrow(/security mode/)
    await cluster.ok(['stop', '-y'])
    await cluster.asUser(host, `${cluster.base}/tool/ptk/boot.sh start`)
    await cluster.awaitNormal(6001)
    await expect(copy()).rejects.toThrow(/security mode/)
    await cluster.ok(['restart', '--security-mode', 'off', '-y'])
    await copy()

    const file = lab.write('new.yaml', `- host: ${lab.hosts[1].address}`)
    await cluster.ok(['scale-out', '-c', file, '--default-guc', '-y'])
    const [tuned, stock] = await Promise.all(lab.hosts.map((each) => cluster.sql(each, 'show max_process_memory')))
    expect([tuned === stock, stock]).toEqual([false, '12GB'])
  })
})
