import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {HaCluster} from './support/ha.js'
import {expectNoSecret, unpack} from './support/secrets.js'

const LONG = {timeout: 900_000}

describeEachEngine('looking into a cluster with backups and HA', (engine) => {
  let lab, cluster, first, second, repositoryHost
  let archives = 0

  const bySpec = (args) => lab.ptk([...args, '-f', cluster.file], {env: {DB_PASSWORD: engine.password}})
  const collect = async (run) => {
    const collected = expectExit(await run(['collect', '--json', '-o', `${++archives}.tgz`]), 0).json()
    return {...collected, texts: await unpack(lab, collected.archive)}
  }
  const inspect = async () => (await cluster.ok(['inspect', '--json', '--no-page'])).json()
  const codes = ({findings}) => findings.filter(({topic}) => topic !== 'disk').map(({code}) => code)
  const ptkc = (host, words) => host.sh(`/opt/c1/tool/ptk/bin/ptkc ${words}`, {user: 'omm', check: false})

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, repositoryHost] = lab.hosts
    const zones = [{name: 'AZ1', ping_list: [lab.operatorAddress]}]
    const ha = {mode: 'lite', primary_lost_timeout: '60s', zones}
    cluster = new HaCluster(lab, engine, [{}, {}], ha, {backup: {host: repositoryHost.address, path: '/srv/backup'}})
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('runs commands and collects facts before there is a cluster', LONG, async () => {
    const {stdout} = expectExit(await bySpec(['exec', '-c', 'echo "$(id -un)@$(hostname)"']), 0)
    expect(stdout).toBe(
      `****** Host[${first.address}] Result ******\nroot@host1\n****** Host[${second.address}] Result ******\nroot@host2`,
    )
    const {texts, gaps} = await collect(bySpec)
    expect(texts[`hosts/${second.address}/system.txt`]).toContain('host2')
    expect(gaps).toEqual([expect.stringContaining('has a record')])
    expect((await cluster.error(3, ['shell', '-c', 'true'])).code).toBe('NOT_INSTALLED')

    await cluster.atStep(
      cluster.installArgs,
      (title) => /^Start/.test(title),
      (child) => child.kill('SIGKILL'),
    )
    const half = await collect(bySpec)
    expect(JSON.parse(half.texts['cluster.json']).phase).toBe('installing')
    expect(half.texts['nodes/dn_6001/conf/postgresql.conf']).toContain('max_connections')
    await cluster.install()
  })

  it('misses a backup until there is one, and reads the certificates of the agents', LONG, async () => {
    expect(codes(await inspect())).toEqual(['NO_BACKUP'])
    await cluster.ok(['backup', 'create', '-y'])
    const report = await inspect()
    expect(codes(report)).toEqual([])
    expect(report.certificates.map(({use}) => use)).toEqual(['HA', 'HA CA', 'HA', 'HA CA'])
    expect(report.certificates[0].subject).toBe('CN=node-6001')
    expect(report.disks.map(({host}) => host)).toContain(repositoryHost.address)
  })

  it('has the agent leave alone a node that ptkc stopped', LONG, async () => {
    expectExit(await bySpec(['gen-ptkc', '-y']), 0)
    expectExit(await ptkc(second, 'stop'), 0)
    await cluster.until(async () =>
      (await second.sh('cat /opt/c1/tool/ptk/ha/state')).stdout.includes('an operator stopped'),
    )
    expect(codes(await inspect())).toEqual(['COMMITS_WAIT', 'NODE_NOT_NORMAL', 'SLOT_INACTIVE'])
    expectExit(await ptkc(second, 'start'), 0)
    await cluster.whole()
    expectExit(await ptkc(first, 'restart'), 0)
    expect(await cluster.whole()).toBe(first)
    expect((await cluster.ok(['ha', 'history', '--json'])).stdout).not.toMatch(/"action": "(restart|failover)/)
  })

  it('packs none of the keys and passwords of backups and HA', LONG, async () => {
    const found = (test) =>
      Promise.all(
        lab.hosts.map(
          async (host) => (await host.sh(`find /opt /srv -type f -size -20k ${test} -exec cat {} +`)).stdout,
        ),
      )
    const keys = await found(`'(' -name '*.key' -o -name key ')'`)
    const passwords = (await found(`'(' -path '*/ptk/*' -name '*pass*' ')'`)).join('\n').match(/Pk7[\w-]+/g)
    expect(keys.filter((text) => text.includes('PRIVATE KEY'))).toHaveLength(3)
    const {texts} = await collect((args) => lab.ptk([...args, '-n', 'c1']))
    expectNoSecret(texts, [engine.password, ...passwords], keys)
    expect(texts['nodes/dn_6002/logs/dn_6002/ha-history.jsonl']).toContain('an operator stopped')
  })

  it('sees a standby fall behind, and the archive fail', LONG, async () => {
    await repositoryHost.sh('chmod 0 /srv/backup')
    await cluster.sql(second, `select ${engine.pauseReplay}`)
    for (let segment = 0; segment < 6; segment++)
      await cluster.sql(first, `select txid_current();\nselect ${engine.switchWal}`)
    await expect
      .poll(async () => codes(await inspect()), {timeout: 120_000})
      .toEqual(expect.arrayContaining(['ARCHIVE_FAILING', 'STANDBY_LAGS']))
  })
})
