import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {postgresPackage, startLab} from '../lab/index.js'
import {footprint, TestCluster} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'

const SERVER = 'usr/lib/postgresql/15/bin/postgres'

describePostgresql('an install that a check refuses', (engine) => {
  let lab, host

  beforeAll(async () => {
    lab = await startLab({hosts: 1})
    ;[host] = lab.hosts
    await lab.operator(`mkdir tree; tar -xf '${postgresPackage()}' -C tree`)
  })
  afterAll(() => lab?.stop())

  async function refusal(global, args = []) {
    const cluster = TestCluster.ofSize(lab, engine, 1, global)
    const before = await footprint(host)
    const error = await cluster.error(
      3,
      args.includes('-p') ? ['install', '-y', ...args] : [...cluster.installArgs, ...args],
    )
    expect(await footprint(host)).toBe(before)
    expect(error.message).toContain('Nothing was changed.')
    return error
  }

  async function withPatchedServer(patch, use) {
    const path = join(lab.dir, 'tree', SERVER)
    const original = readFileSync(path)
    const patched = Buffer.from(original)
    patch(patched)
    writeFileSync(path, patched)
    await use(['-p', join(lab.dir, 'tree')]).finally(() => writeFileSync(path, original))
  }

  it('names a shared library that the host lacks', async () => {
    const rename = (bytes) => bytes.write('libzzz9.so.2', bytes.indexOf('libxml2.so.2'))
    await withPatchedServer(rename, async (args) => {
      expect(await refusal({}, args)).toMatchObject({
        code: 'LIBRARY_MISSING',
        message: expect.stringContaining('libzzz9.so.2'),
      })
    })
  })

  it('names another CPU', async () => {
    const [cpu, machine] = process.arch === 'arm64' ? ['x86_64', 62] : ['aarch64', 183]
    await withPatchedServer(
      (bytes) => bytes.writeUInt16LE(machine, 18),
      async (args) => {
        expect(await refusal({}, args)).toMatchObject({code: 'WRONG_CPU', message: expect.stringContaining(cpu)})
      },
    )
  })

  it('reports a full disk, a directory in use and a noexec mount all at once', async () => {
    await host.sh('mkdir -p /srv/small /srv/used; touch /srv/used/PG_VERSION')
    await host.mountTmpfs('/srv/small', 'size=8m,noexec')
    const {message} = await refusal({base_dir: '/srv/small/c1', data_dir: '/srv/used'})
    expect(message).toMatch(/\/srv\/used on \S+ is not empty \(it has PG_VERSION\)/)
    expect(message).toMatch(/\/srv\/small on \S+ has 8 MB free/)
    expect(message).toContain('noexec')
  })

  it('finds a parent directory that the database user could not enter', async () => {
    await host.sh('mkdir -m 700 /srv/closed')
    expect((await refusal({base_dir: '/srv/closed/c1'})).message).toContain('/srv/closed on')
  })

  it('needs the user to exist under --skip-create-user', async () => {
    expect((await refusal({}, ['--skip-create-user'])).code).toBe('USER_MISSING')
  })

  it('refuses a login that can neither use sudo nor be the database user', async () => {
    await host.addLogin({name: 'guest', password: 'guest-secret', sudo: 'none'})
    await host.addLogin({name: 'admin', password: 'admin-secret', sudo: 'password'})
    const as = (user, more = {}) => ({ssh_option: {user, password: `${user}-secret`, ...more}})
    expect((await refusal(as('guest'))).code).toBe('NO_PRIVILEGE')
    expect((await refusal(as('admin', {sudo_password: 'wrong-secret'}))).message).toContain('incorrect password')
    expect((await refusal({...as('guest'), user: 'guest'})).message).toMatch(/\/opt on \S+ cannot be written by guest/)
  })

  it('refuses settings that would break replication or lose commits', async () => {
    const {message} = await refusal({db_conf: {port: '5432', primary_conninfo: 'host=x'}})
    expect(message).toMatch(/port itself \(.*c1\.yaml:\d+\)[^]*primary_conninfo/)
  })

  it('leaves alone another database that owns the port or the directory', async () => {
    const other = TestCluster.ofSize(lab, engine, 1, {cluster_name: 'other', base_dir: '/srv/other'})
    await other.install()
    const pid = await other.serverPid(host)
    const ours = TestCluster.ofSize(lab, engine, 1)
    const taken = await ours.error(3, ours.installArgs)
    expect(taken.message).toContain(
      `Port 26000 on ${host.address} is taken by postgres (pid ${pid}, data in /srv/other/data)`,
    )
    expect(taken.hint).toMatch(/c1\.yaml:\d+/)

    const squatter = TestCluster.ofSize(lab, engine, 1, {base_dir: '/srv/other', db_port: 27000})
    expect((await squatter.error(3, squatter.installArgs)).message).toContain('belongs to another cluster, other')
    for (const verb of [['status'], ['stop', '-y']]) expect((await squatter.error(3, verb)).code).toBe('NOT_INSTALLED')
    await squatter.ok(['uninstall', '-y'])
    expect(await other.serverPid(host)).toBe(pid)
    await other.expectNormal(6001)

    other.spec.global.db_conf.work_mem = '9MB'
    other.saveSpec()
    expect((await other.error(3, other.installArgs)).message).toContain('differs from it in db_conf')
  })

  it('never installs over data that an uninstall kept', async () => {
    const other = TestCluster.ofSize(lab, engine, 1, {cluster_name: 'other', base_dir: '/srv/other'})
    await other.ok(['uninstall', '--keep-data', '-y'])
    expect((await refusal(other.spec.global)).code).toBe('DIRECTORY_IN_USE')
  })
})
