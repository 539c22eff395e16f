import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

describeEachEngine("the control machine's tools", (engine) => {
  let lab, cluster
  const ok = async (args, options = {}) => expectExit(await lab.ptk(args, options), 0)
  const errorOf = async (args, options = {}) => expectExit(await lab.ptk([...args, '--json'], options), 3).json().error

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    await lab.hosts[0].addLogin({name: 'admin', password: 'Login-S3CRET', sudo: 'password'})
    cluster = TestCluster.ofSize(lab, engine, 2)
    cluster.spec.db_servers[0].ssh_option = {user: 'admin', password: 'Login-S3CRET'}
    cluster.saveSpec()
  })
  afterAll(() => lab?.stop())

  it('logs each command of an install with its host and user, and no secret', {timeout: 900_000}, async () => {
    await cluster.ok([...cluster.installArgs, '--log-file', 'install.log', '--log-level', 'debug'])
    const log = readFileSync(join(lab.dir, 'install.log'), 'utf8')
    expect(log).toMatch(/^DEBU\[[^\]]+\] \[10\.77\.0\.12\]\[omm\] exit 0/m)
    expect([engine.password, 'S3CRET'].filter((secret) => log.includes(secret))).toEqual([])
  })

  it('moves the cluster to another control machine, by a dump with no secret', async () => {
    await ok(['meta', 'dump', '--all', '-o', 'dump.tar.gz'])
    const {stdout} = await lab.operator('tar -xzOf dump.tar.gz')
    const key = readFileSync(join(lab.ptkHome(), 'secret.key'), 'utf8').trim()
    const peerPassword = (await lab.hosts[0].sh(`cat ${cluster.base}/tool/ptk/passfile`)).stdout
      .trim()
      .split(':')
      .at(-1)
    const secrets = [JSON.stringify(engine.password).slice(1, -1), 'S3CRET', key, peerPassword]
    expect([stdout.includes('ptk-v1.'), secrets.filter((secret) => stdout.includes(secret))]).toEqual([true, []])
    const other = {home: 'other', env: {PTK_SECRET_KEY: key}}
    await ok(['meta', 'load', 'dump.tar.gz', '-y'], other)
    const {status} = (await ok(['cluster', 'switchover', '-n', 'c1', '-i', '6002', '-y', '--json'], other)).json()
    expect(status.nodes.map(({role}) => role)).toEqual(['standby', 'primary'])
  })

  it('describes the installed cluster as it runs, or says why it cannot', async () => {
    for (const target of [
      ['-n', 'c1'],
      ['-f', cluster.file],
    ]) {
      if (engine.name === 'postgresql') {
        for (const command of ['gen-om-xml', 'gen-static-config'])
          expect(await errorOf([command, ...target])).toMatchObject({
            code: 'NOT_SUPPORTED',
            message: expect.stringContaining('PostgreSQL'),
          })
      } else {
        expect((await ok(['gen-om-xml', ...target])).stdout).toContain(`"dataNode1" value="${cluster.base}/data,host1,`)
      }
    }
  })

  it('prunes a cluster only once every host says that it is gone', async () => {
    const prune = ['meta', 'prune', '-n', 'c1', '-y']
    expect(await errorOf(prune)).toMatchObject({code: 'CLUSTER_EXISTS'})
    await cluster.ok(['uninstall', '-y'], {home: 'third'})
    await lab.hosts[1].partition()
    expect((await errorOf(prune)).message).toContain('may still exist')
    await lab.hosts[1].heal()
    await ok(prune)
    expect((await ok(['ls', '--json'])).json().clusters).toEqual([])
  })
})
