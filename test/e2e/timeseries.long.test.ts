import {afterAll, beforeAll, expect, it} from 'vitest'
import {parse} from 'yaml'
import {startLab} from '../lab/index.js'
import {readPage} from '../support/markdown.js'
import {expectExit, freshHome, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const LONG = {timeout: 900_000}

describeEachEngine('time series in a cluster', (engine) => {
  let lab, cluster, primary, newer
  const command = (...args) => ['timeseries', ...args, '-d', 'shop']
  const json = async (...args) => (await cluster.ok([...command(...args), '--json'], freshHome())).json()
  const run = (text) => cluster.sql(primary, text, 'shop')
  const values = () => run('select string_agg(value::text, \',\' order by value) from public."Weather"')
  const add = (days) => run(`insert into public."Weather" values (now() - interval '${days} days', ${days})`)
  const policies = async () => (await json('policy', 'ls')).policies.map((each) => Object.values(each).join('|'))

  /** Whether the catalog still rules the table. */
  async function expectWorking() {
    await add(400)
    await json('maintain', '-y')
    expect(await values()).toBe('1,20')
    expect(await policies()).toEqual(['infinity|00:00:00|1 mon|false', 'Month|30 days|1 day|true'])
    expect(
      await run(
        `select count(distinct time_bucket('1 day', time)), timeseries_catalog.last(value, time), median(value) from public."Weather"`,
      ),
    ).toBe('2|1|10.5')
  }

  async function expectNoComplaint(host) {
    const search = 'grep -v "busy\\|statement timeout\\|aborted" /opt/c1/log/dn_*/timeseries.txt'
    expect((await host.sh(search, {check: false})).stdout).toBe('')
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    primary = lab.hosts[0]
    const [older, current] = engine.majorPair()
    newer = older && current
    cluster = TestCluster.ofSize(lab, engine, 2, {
      synchronous: 1,
      backup: {path: '/media/shared'},
      timeseries: {interval: '1d', policies: [{name: 'Month', database: 'shop', duration: '30 days', default: true}]},
    })
    await cluster.installFrom(older ?? current)
  }, 900_000)
  afterAll(() => lab?.stop())

  it('has the policies of its spec, and shows them in show-config', async () => {
    expect(await policies()).toEqual(['infinity|00:00:00|1 mon|false', 'Month|30 days|1 day|true'])
    await cluster.ok(['apply', '--check'])
    const {stdout} = await cluster.ok(['show-config'])
    expect(parse(stdout).global.timeseries.policies[1]).toEqual({
      name: 'Month',
      database: 'shop',
      duration: '30 days',
      chunk_group_duration: '1 days',
      default: true,
    })
    expectExit(await lab.ptk(['cluster', 'apply', '--check', '-f', lab.write('shown.yaml', stdout)]), 0)
    expect((await cluster.ok(['install-plugin', 'timeseries', '-d', 'shop', '-y', '--json'])).json().changed).toBe(
      false,
    )
    expect((await cluster.error(3, ['timeseries', 'policy', 'ls'])).code).toBe('PLUGIN_MISSING')
    expect((await cluster.error(3, ['timeseries', 'policy', 'ls', '-d', 'none'])).code).toBe('DATABASE_UNKNOWN')
  })

  it('creates, changes and drops policies, and refuses what breaks a rule', async () => {
    const name = `it's "odd" \\ :x`
    const create = ['policy', 'create', name, '--duration', '2 years', '--chunk-group-duration', '7 days']
    expect((await json(...create, '--dry-run')).steps).toHaveLength(1)
    expect(await policies()).toHaveLength(2)
    await json(...create, '-y')
    expect((await cluster.error(3, command(...create, '-y'))).message).toContain('already exists')
    expect((await json(...create, '--if-not-exists', '-y')).changed).toBe(false)
    await json('policy', 'alter', name, '--chunk-group-duration', '1 month', '--rename', 'long', '-y')
    await json('policy', 'default', 'long', '-y')
    expect((await policies())[2]).toBe('long|2 years|1 mon|true')
    expect((await cluster.error(3, command('policy', 'alter', 'long', '--duration', '1 day', '-y'))).message).toContain(
      'shorter than',
    )
    expect((await cluster.error(3, command('policy', 'drop', 'Month', 'long', '-y'))).message).toContain(
      'is the default',
    )
    await cluster.ok(['apply', '-y'])
    expect((await json('policy', 'drop', 'long', 'gone', '--if-exists', '-y')).warnings).toEqual([
      'There is no policy gone.',
    ])
    expect(await policies()).toHaveLength(2)
  })

  it("makes tables for the database's owner, and shows what maintenance would drop", async () => {
    await json('policy', 'create', 'year', '--duration', '1 year', '--chunk-group-duration', '1 day', '-y')
    await json(
      'table',
      'create',
      'Weather',
      '--columns',
      'time timestamptz, value int',
      '--time-column',
      'time',
      '--policy',
      'year',
      '-y',
    )
    await lab.query(
      cluster.login(primary),
      'insert into "Weather" select now() - n * interval \'1 day\', n from unnest(array[1, 20, 90]) n; create table old (at timestamp)',
    )
    await json('table', 'convert', 'public.old', '--time-column', 'at', '-y')
    expect((await json('table', 'convert', 'old', '--time-column', 'at', '-y')).changed).toBe(false)
    await json('maintain', '-y')
    const {tables} = await json('table', 'ls')
    const table = tables.find(({name}) => name === 'Weather')
    expect([tables.length, table.policy, table.chunk_groups.filter(({bytes}) => bytes > 0).length]).toEqual([
      2,
      'year',
      3,
    ])
    expect((await cluster.ok(command('table', 'ls'))).stdout).toMatch(/public\.Weather +\| time +\| year/)

    expect((await json('table', 'alter', 'Weather', '--policy', 'Month', '-y')).warnings.join()).toContain(
      'older than 30 days',
    )
    await json('policy', 'drop', 'year', '-y')
    expect((await json('maintain', '--dry-run')).tasks).toMatchObject([
      {action: 'drop', table: 'public."Weather"', outcome: null},
    ])
    expect(await values()).toBe('1,20,90')
  })

  it('leaves a locked table for later, and never makes a writer queue behind it for long', async () => {
    const holder = run(`start transaction; select count(*) from public."Weather"; select pg_sleep(600)`).catch(
      () => undefined,
    )
    const sleeper = "from pg_stat_activity where query like 'select pg_sleep(600)%' and state = 'active'"
    await expect.poll(() => run(`select count(*) ${sleeper}`), {timeout: 30_000}).toBe('1')
    expect((await json('maintain', '-y')).tasks).toMatchObject([{action: 'drop', outcome: 'busy'}])
    expect(await values()).toBe('1,20,90')
    await run(`select pg_terminate_backend(pid) ${sleeper}`)
    await holder
    expect((await json('maintain', '-y')).tasks).toMatchObject([{action: 'drop', outcome: 'done'}])
    expect(await values()).toBe('1,20')
  })

  it('is maintained by whichever node is the primary, while clients insert at any time', LONG, async () => {
    await cluster.ok(['install-plugin', 'timeseries', '-d', 'shop', '--interval', '1s', '-y'])
    const inserts = Array.from(
      {length: 30},
      (_, n) =>
        `insert into public.old values (localtimestamp + interval '${10 + (n % 6)} days'); select pg_sleep(0.2);`,
    )
    await run(inserts.join('\n'))
    const ungrouped = "select sum(bytes) from timeseries_views.chunkgroups where tablename = 'old' and starts is null"
    await expect.poll(() => run(ungrouped), {timeout: 60_000}).toBe('0')
    expect(await run('select count(*) from public.old')).toBe('30')

    await expectNoComplaint(primary)

    await cluster.ok(['switchover', '-y'])
    primary = lab.hosts[1]
    await add(50)
    await expect.poll(values, {timeout: 60_000}).toBe('1,20')
    await expectNoComplaint(primary)
    await cluster.ok(['apply', '-y'])
    await expectWorking()
  })

  it('survives a backup and a restore', LONG, async () => {
    await cluster.ok(['backup', 'create', '-y'])
    await cluster.ok(['backup', 'mark', 'whole', '-y'])
    await run('drop table public."Weather"')
    await cluster.ok(['restore', '-y', '--recovery-target-name', 'whole', '--skip-backup', '-H', primary.address])
    await expectWorking()
  })

  it('brings one dropped table back from a paused restore, as the manual says', LONG, async () => {
    await cluster.ok(['backup', 'create', '-y'])
    await cluster.ok(['backup', 'mark', 'before the drop', '-y'])
    await run('drop table public."Weather"')
    await cluster.ok(['restore', '-y', '--pause', '--recovery-target-name', 'before the drop'])
    const [dump] = /^pg_dump .*\n.*/m.exec(readPage('docs/timeseries.md'))
    const named = dump.replace('-t weather', `-t '"Weather"'`).replace("'weather_", `'"Weather"_`)
    await cluster.asUser(
      primary,
      engine.name === 'postgresql' ? named : named.replace('pg_dump', 'gs_dump').replace('psql', 'gsql'),
    )
    await json('table', 'alter', 'Weather', '--policy', 'Month', '-y')
    await cluster.ok(['restore', '-y', '--cancel'])
    await expectWorking()
  })

  it.runIf(engine.name === 'postgresql')(
    'maintains a database that the record does not know, and says that no schedule does',
    async () => {
      await cluster.sql(primary, 'create database twin template shop')
      await cluster.sql(primary, `insert into public."Weather" values (now() - interval '400 days', 400)`, 'twin')
      const {tasks, warnings} = (await cluster.ok(['timeseries', 'maintain', '-y', '--json'])).json()
      expect(tasks).toContainEqual(expect.objectContaining({database: 'twin', action: 'purge', outcome: 'done'}))
      expect(warnings.join()).toContain('No schedule maintains twin')
      await cluster.sql(primary, 'drop database twin')
    },
  )

  it('survives an upgrade to a new data format', LONG, async (test) => {
    if (!newer) test.skip('NOT RUN: PTK_TEST_OPENGAUSS_OLDER_PKG is not set')
    await cluster.ok(['upgrade', '-p', newer, '-y'])
    expect((await primary.sh('ls /opt/c1/tool/ptk/services')).stdout).not.toContain('timeseries')
    await cluster.ok(['upgrade-commit', '-y'])
    expect((await primary.sh('ls /opt/c1/tool/ptk/services')).stdout).toContain('timeseries')
    await expectWorking()
    expect((await cluster.ok(['install-plugin', 'timeseries', '-d', 'shop', '-y', '--json'])).json().changed).toBe(true)
    await expectWorking()
  })
})
