import {afterAll, beforeAll, expect, it} from 'vitest'
import {stringify} from 'yaml'
import {startLab} from '../lab/index.js'
import {expectExit} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {HaCluster, VIP} from './support/ha.js'
import {filesIn, Planted, usersFilesOf} from './support/planted.js'

const SLOW = {timeout: 900_000}
const REPOSITORY = '/media/shared'

describeEachEngine('a cluster with everything on', (engine) => {
  const planted = new Planted()
  let lab, cluster, newer, primary
  let isSound = true
  let readings = 0

  const ok = (...args) => cluster.ok([...args, '-y'])
  const idOf = (host) => String(6001 + lab.hosts.indexOf(host))
  const aStandby = () => cluster.others(primary)[0]
  const plantOn = (host) =>
    planted.plant(host, [...usersFilesOf('/opt/c1', idOf(host)), ...filesIn('/srv/space', '/srv', '/home/omm')])

  /** The agents of a cluster that is not whole keep trying, and each try holds the lock. */
  async function okWhenFree(...args) {
    let result
    await cluster.until(async () => (result = await cluster.ptk([...args, '-y'])).exitCode !== 4)
    expectExit(result, 0)
  }

  /** Asks for what a start reads, and what a running server therefore does not miss. */
  async function expectStartable(host) {
    const files = await cluster.sql(host, 'show ssl_cert_file; show ssl_key_file; show hba_file; show ident_file')
    const script = `
      while read -r file; do cat "$file" > /dev/null; done
      cd /opt/c1/data
      ls PG_VERSION global/pg_control pg_tblspc/*/PG_*/ ../tool/ptk/passfile ../tool/ptk/cluster.json > /dev/null
      ${engine.process} -D . -C port
      ../tool/ptk/boot.sh may-start
      crontab -l | grep -q 'boot.sh start'`
    expect(await cluster.asUser(host, script, {input: `${files}\n`})).toMatch(/26000$/)
  }

  async function expectWorking() {
    primary = await cluster.whole()
    await cluster.until(async () => (await cluster.status()).state === 'Normal')
    await cluster.until(async () => (await cluster.vipHolders()).map(({name}) => name).join() === primary.name)
    await Promise.all([planted.expectAll(), ...cluster.hosts.map(expectStartable)])
    const sql = `insert into readings values (now(), 1); insert into spaced values (1);
      select (select count(*) from readings) || ' ' || (select count(*) from spaced)`
    expect(await cluster.sql(primary, sql, 'shop')).toBe(`${++readings} ${readings}`)
  }

  /** Each goes on from the one before, so the first failure is the one to read. */
  function through(name, operation, {thenRestart = false} = {}) {
    it(`goes through ${name}${thenRestart ? ', and restarts' : ''}`, SLOW, async (test) => {
      test.skip(!isSound, 'an earlier operation failed')
      isSound = false
      const report = await cluster.losingNothing(async () => {
        await operation()
        if (thenRestart) await cluster.whole().then(() => ok('restart'))
        await expectWorking()
      }, lab.hosts)
      expect(report.overlaps).toBe(0)
      isSound = true
    })
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    const pair = await engine.minorPair(lab)
    newer = pair[1]
    const timeseries = {policies: [{name: 'month', database: 'shop', duration: '30 days', default: true}]}
    cluster = new HaCluster(lab, engine, [{}, {}, {}], {}, {backup: {path: REPOSITORY}, timeseries})
    await cluster.installFrom(pair[0])
    primary = lab.hosts[0]
    await lab.hosts[3].sh('useradd --create-home --uid "$(stat -c %u /media/shared/c1)" omm')
    await Promise.all(lab.hosts.map((host) => host.sh('install -d -m 700 -o omm /srv/space')))
    await cluster.sql(primary, "create tablespace space location '/srv/space'")
    await cluster.sql(primary, 'create table spaced (n int) tablespace space', 'shop')
    const columns = ['--time-column', 'time', '--columns', 'time timestamptz not null, value int']
    await ok('timeseries', 'table', 'create', 'readings', '-d', 'shop', ...columns)
    await Promise.all(cluster.hosts.map(plantOn))
    await planted.plant(primary, filesIn(REPOSITORY, `${REPOSITORY}/c1`))
  }, SLOW.timeout)
  afterAll(() => lab?.stop())

  through('the set-up of TLS', () => ok('gen-cert-files'))

  through('a switchover', () => ok('switchover', '-i', idOf(aStandby())))

  through('a stop and a start', async () => {
    await ok('stop')
    await ok('start')
  })

  through('set-guc, and an apply that restarts each node', async () => {
    await ok('set-guc', 'work_mem=9MB')
    Object.assign(cluster.spec.global.db_conf, {work_mem: '9MB', max_connections: 210})
    cluster.saveSpec()
    await ok('apply')
    for (const host of cluster.hosts) expect(await cluster.sql(host, 'show max_connections')).toBe('210')
  })

  through('a renewal of its certificates', () => ok('gen-cert-files', '--renew'), {thenRestart: true})

  through("the agents' failover, and the return of the old primary", async () => {
    await primary.powerCut()
    await cluster.primaryAmong(cluster.others(primary))
    await primary.boot()
  })

  through('a build', async () => {
    await ok('stop', '-i', idOf(aStandby()))
    await ok('build', '-i', idOf(aStandby()))
  })

  through('a full build', () => ok('build', '--full', '-i', idOf(aStandby())))

  through('a backup and a drill', async () => {
    await ok('backup', 'create', '-b', 'full')
    await ok('backup', 'drill')
  })

  through('a restore', () => ok('restore', '--skip-backup'), {thenRestart: true})

  through('a scale-out', async () => {
    await ok('scale-out', '-c', lab.write('new.yaml', stringify({db_servers: [{host: lab.hosts[3].address}]})))
    cluster.hosts = lab.hosts
    await plantOn(lab.hosts[3])
  })

  through('a demotion and a promotion', async () => {
    await ok('demote', '-i', '6004', '--upstream', aStandby().address)
    await ok('promote', '-i', '6004')
  })

  through('a scale-in', async () => {
    await ok('scale-in', '-i', '6004')
    cluster.hosts = lab.hosts.slice(0, 3)
  })

  through('an upgrade in place', () => ok('upgrade', '-p', newer))

  through('its rollback', () => ok('upgrade-rollback'))

  through('a rolling upgrade', () => ok('upgrade', '-p', newer, '--rolling'))

  through('its commit', () => ok('upgrade-commit'), {thenRestart: true})

  it('comes back from the data that a full build set aside, when every other host is lost', SLOW, async (test) => {
    test.skip(!isSound, 'an earlier operation failed')
    isSound = false
    const [last, other] = cluster.others(primary)
    const isAside = `ls -d /opt/c1/data/pgsql_tmp.ptk-kept/.replaced-*/.whole | wc -l`
    const {stdout: before} = await last.sh(isAside)
    const building = cluster.ptk(['build', '--full', '-i', idOf(last), '-y'])
    await last.sh(`timeout 120 sh -c 'until [ $(${isAside}) -gt ${before} ]; do sleep 0.02; done' 2>/dev/null`)
    await Promise.all([primary.powerCut(), other.powerCut()])
    await last.sh(`pkill -KILL -f 'pg_basebackup|gs_ctl buil[d]' -u omm || :`)
    expectExit(await building, 1)

    await okWhenFree('failover', '--force')
    await Promise.all([primary.boot(), other.boot()])
    for (const host of [primary, other]) await okWhenFree('build', '-i', idOf(host))
    await expectWorking()
    expect(primary).toBe(last)
    isSound = true
  })

  it("is uninstalled, which leaves the user's files, the backups and nothing else", SLOW, async (test) => {
    test.skip(!isSound, 'an earlier operation failed')
    await okWhenFree('uninstall', '--delete-user')
    await planted.expectAll()
    for (const host of lab.hosts) {
      expect(await planted.othersUnder(host, '/opt/c1 /etc/ptk /var/spool/cron')).toEqual([])
      const running = `pgrep -x '${engine.process}|etcd'; pgrep -f '[a]gent.mjs'; ip -o address show to ${VIP}`
      expect((await host.sh(`set +e; ${running}`)).stdout).toBe('')
    }
    await primary.sh(`ls ${REPOSITORY}/c1/2*/${engine.repository.backups}`)
  })
})
