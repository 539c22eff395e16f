import {readFileSync, rmSync} from 'node:fs'
import {join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {parse, stringify} from 'yaml'
import {describeLab, postgresPackage, postgresVersion, startLab} from '../lab/index.js'
import {blocksIn, readPage, sectionsIn} from '../support/markdown.js'
import {expectExit, PORT} from './support/cluster.js'
import {Reader} from './support/reader.js'

const QUICK_START = 'A first cluster'
const PASSWORD = 'Only-4-this-test'

// One cluster goes through all of it, so each test starts from what the one before left.
describeLab('the quick start and the runbooks, as they are written', () => {
  let lab, reader, spec, nodes
  let orders = []

  const under = (heading) => (pattern, options) => reader.follow(heading, pattern, options)
  const yamlIn = (text) => reader.filled(blocksIn(text).find(({language}) => language === 'yaml').body)
  const saveSpec = () => lab.write('config.yaml', stringify(spec))
  const ptk = async (words) => expectExit(await reader.type(`ptk ${words}`), 0)
  const sql = (host, text) =>
    lab.query({host: host.address, port: PORT, user: 'app', password: PASSWORD, database: 'shop'}, text)
  const asDatabaseUser = (host, script) => host.sh('su - omm', {input: `${script}\n`})
  const killServer = (host) => host.sh('pkill -KILL -x postgres; while pgrep -x postgres; do sleep 0.02; done')

  async function powerCut(...hosts) {
    await Promise.all(hosts.map((host) => host.powerCut()))
    // As if some time had passed, so that a connection fails for want of a neighbour, and not at its time limit.
    await lab.operator('ip neighbour flush all')
  }

  /** The primary takes one more order, and every standby then has all of them. */
  async function expectServing(primary, standbys = nodes.filter((host) => host !== primary)) {
    orders.push(Math.max(0, ...orders) + 1)
    await sql(primary, `insert into orders values (${orders.at(-1)})`)
    const look = async (host) =>
      (await sql(host, 'select pg_is_in_recovery() as standby, array_agg(id order by id) as orders from orders'))[0]
    await Promise.all(
      [primary, ...standbys].map((host) =>
        expect.poll(() => look(host), {timeout: 30_000}).toEqual({standby: host !== primary, orders}),
      ),
    )
  }

  async function primaryAmong(hosts) {
    const answers = await Promise.all(hosts.map((host) => sql(host, 'select pg_is_in_recovery() as standby')))
    const primaries = hosts.filter((_, index) => !answers[index][0].standby)
    expect(primaries).toHaveLength(1)
    return primaries[0]
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 7})
    nodes = lab.hosts.slice(0, 3)
    const quickStart = sectionsIn(readPage('README.md')).get(QUICK_START)
    const sections = new Map([[QUICK_START, quickStart], ...sectionsIn(readPage('docs/runbooks.md'))])
    reader = new Reader(lab, sections, {PACKAGE: postgresPackage(), SECRET: PASSWORD})
  })
  afterAll(() => lab?.stop())

  it('the quick start', async () => {
    const run = under(QUICK_START)
    spec = parse(readFileSync(lab.write('config.yaml', yamlIn(reader.sections.get(QUICK_START))), 'utf8'))
    await run('^export')
    await run('validate')
    expect((await run('--dry-run')).stdout).toContain(nodes[2].address)
    expect((await nodes[0].sh('ls /opt')).stdout).toBe('')
    await run('install .*PACKAGE$')
    await sql(nodes[0], 'create table orders (id int primary key)')
    await expectServing(nodes[0])
    expect((await run('status')).stdout).toMatch(/primary.*Normal[^]*standby.*Normal[^]*standby.*Normal/)
    await run('switchover')
    await expectServing(nodes[1])
  })

  it('the primary is dead', async () => {
    const run = under('The primary is dead')
    const old = nodes[1]
    await killServer(old)
    expect((await reader.follow('Runbooks', 'status')).stdout).toContain('Unavailable')
    await run('start')
    await expectServing(old)

    await powerCut(old, nodes[2])
    expect((await run('failover', {exit: 3})).stderr).toMatch(/lose acknowledged writes[^]*--force/)
    await nodes[2].boot()
    await expect.poll(() => sql(nodes[2], 'select 1'), {timeout: 60_000}).toHaveLength(1)
    await run('failover')
    const primary = await primaryAmong([nodes[0], nodes[2]])
    await old.boot()
    await run('build', {HOST: old.address})
    await expectServing(primary)
  })

  it('a standby is broken', async () => {
    const run = under('A standby is broken')
    const primary = await primaryAmong(nodes)
    const standby = nodes[1]
    const HOST = standby.address
    await killServer(standby)
    await run('start', {HOST})
    await expectServing(primary)

    await killServer(standby)
    await standby.sh('rm -r /opt/c1/data/pg_notify')
    expect((await run('start', {HOST, exit: 1})).stderr).toMatch(/pg_notify[^]*run: ptk cluster .*build.* -i 6002/)
    await run('build', {HOST})
    await expectServing(primary)

    const [{file}] = await sql(standby, "select pg_relation_filepath('orders') as file")
    await standby.sh(`yes | head -c 8192 > /opt/c1/data/${file}`)
    await run('build', {HOST, adding: '--full'})
    await standby.sh('rm -r /opt/c1/data/pgsql_tmp.ptk-kept/.replaced-*')
    await expectServing(primary)
  })

  it('a host is replaced', async () => {
    const run = under('A host is replaced')
    const old = await primaryAmong(nodes)
    const OLD = old.address
    await run('switchover')
    const primary = await primaryAmong(nodes.filter((host) => host !== old))
    await powerCut(old)
    await run('scale-in', {OLD})
    await old.replace()
    expect((await run('apply', {exit: 3})).stderr).toContain('has changed')
    await run('ssh-keygen', {OLD})
    await run('apply')
    await expectServing(primary)
  })

  it('someone dropped a table', async () => {
    const heading = 'Someone dropped a table at 14:05'
    const run = under(heading)
    spec.global.backup = {...parse(yamlIn(readPage('docs/backup.md'))).global.backup, host: lab.hosts[3].address}
    // A scheduled backup would race the one below.
    delete spec.global.backup.schedule
    saveSpec()
    await ptk('cluster apply -f config.yaml')
    await ptk('cluster backup create -n c1')
    const primary = await primaryAmong(nodes)
    await expectServing(primary)

    // A zone in which it is afternoon, so that the day cannot end under the test.
    const hoursAhead = 14 - new Date().getUTCHours()
    reader.env.TZ = `Etc/GMT${hoursAhead > 0 ? '-' : '+'}${Math.abs(hoursAhead)}`
    const nextSecond = async () => {
      await sleep(1010 - (Date.now() % 1000))
      return new Date().toLocaleTimeString('en-GB', {timeZone: reader.env.TZ})
    }
    const before = await nextSecond()
    await sql(primary, 'drop table orders')
    const after = await nextSecond()
    await sql(primary, 'create table later (id int)')

    const copyHasTable = async (time) => {
      const {stdout} = await run('--pause', {'14:04:50': time})
      expect(stdout).toContain(primary.address)
      const [connect] = /\S*psql .*/.exec(stdout)
      return (await asDatabaseUser(primary, `${connect} -d shop -Atc '\\dt'`)).stdout.includes('orders')
    }
    expect(await copyHasTable(after)).toBe(false)
    expect(await copyHasTable(before)).toBe(true)
    await asDatabaseUser(primary, reader.take(heading, 'pg_dump'))
    await run('--cancel')
    const then = [...orders]
    await expectServing(primary)
    await sql(primary, 'table later')

    await run('--pause', {'14:04:50': before})
    await run('--resume')
    orders = then
    await expect(sql(primary, 'table later')).rejects.toThrow('does not exist')
    await expectServing(primary)
  })

  it('every host is lost', async () => {
    const run = under('Every host is lost')
    // As the archive's timeout would in the end.
    await ptk('cluster backup mark end -n c1')
    await powerCut(...nodes)
    nodes = lab.hosts.slice(4)
    spec.db_servers.forEach((server, index) => (server.host = nodes[index].address))
    saveSpec()
    expect((await run('backup ls')).stdout).toContain(postgresVersion())
    expect((await run('restore', {exit: 3})).stderr).toContain('ptk meta prune -n c1 --force')
    await run('prune')
    await run('restore')
    await expectServing(nodes[0])
    expect((await reader.follow('Runbooks', 'status')).stdout).toContain(nodes[0].address)
  })

  it('PTK_HOME is lost', async () => {
    const run = under('`PTK_HOME` is lost')
    const loseHome = () => rmSync(join(lab.home, '.ptk'), {recursive: true})
    const encrypt = async () => (await run('encrypt', {input: PASSWORD})).stdout.split(': ')[1]
    const lostToken = await encrypt()
    loseHome()
    await ptk(`cluster status --check ${reader.take('`PTK_HOME` is lost', '^-f')}`)
    expect((await run('^ptk ls')).stdout).not.toContain('c1')
    await run('refresh')
    expect((await run('^ptk ls')).stdout).toContain('c1')

    loseHome()
    const {cluster_name, base_dir, backup, databases} = spec.global
    spec = {global: {cluster_name, base_dir}, db_servers: [{host: nodes[2].address}]}
    saveSpec()
    await run('refresh')
    const {stdout} = await run('show-config')
    expect(parse(stdout)).toMatchObject({
      global: {cluster_name, databases, backup: {host: backup.host, path: backup.path}},
      db_servers: nodes.map(({address}) => ({host: address})),
    })
    expect(await encrypt()).not.toBe(lostToken)
    await expectServing(nodes[0])
  })

  it('the primary is dead, and a standby will not come back', async () => {
    await powerCut(nodes[0], nodes[1])
    await reader.follow('The primary is dead', 'failover', {adding: '--force'})
    await expectServing(nodes[2], [])
  })

  it('leaves no command of those pages unrun', () => {
    expect(reader.unrun).toEqual([])
  })
})
