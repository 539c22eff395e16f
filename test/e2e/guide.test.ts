import {afterAll, beforeAll, expect, it} from 'vitest'
import {postgresPackage, startLab} from '../lab/index.js'
import {readPage, sectionsIn} from '../support/markdown.js'
import {describeEachEngine, POSTGRESQL} from './support/engines.js'
import {Examples} from './support/examples.js'
import {HaCluster} from './support/ha.js'

const LONG = {timeout: 900_000}

// One cluster goes through all of it, so each test starts from what the one before left.
describeEachEngine('the guide, as it is written', (engine) => {
  const sections = sectionsIn(readPage('docs/guide.md'))
  // The page shows the output of Debian's PostgreSQL. Elsewhere its commands must succeed, and have the same effects.
  const isShown = engine === POSTGRESQL
  let lab, examples, cluster

  const follow = (heading, options) => examples.run(sections.get(heading), options)
  const ask = async (sql) => (await examples.reader.typeExactly(`psql "$SHOP" -Atc '${sql}'`)).stdout

  /** The agents agree on the primary, and its host has the virtual address. */
  async function settledAmong(hosts) {
    const primary = await cluster.whole(hosts)
    await cluster.until(async () => (await cluster.vipHolders(hosts)).map(({name}) => name).join() === primary.name)
    return primary
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    const packages = {'postgresql-15.tar.gz': isShown ? postgresPackage() : engine.archive()}
    examples = new Examples(lab, {packages, comparesOutput: isShown})
    // Only to look at what the guide installs.
    cluster = new HaCluster(lab, engine, [{}, {}, {}])
  })
  afterAll(() => lab?.stop())

  it('writes a spec, checks the hosts and reads the plan, which changes nothing', async () => {
    await follow('Write a spec')
    examples.addTo('config.yaml', {db_conf: engine.settings})
    await follow('Check the hosts')
    await follow('Read the plan')
    for (const host of cluster.hosts) expect((await host.sh('ls /opt')).stdout).toBe('')
  })

  it('installs, connects and changes a setting', LONG, async () => {
    await follow('Install')
    await follow('Connect')
    await follow('Change a setting')
    expect(await ask('show work_mem')).toBe('16MB')
  })

  it('turns on TLS and automatic failover', LONG, async () => {
    await follow('Turn TLS on')
    await follow('Enable automatic failover')
    expect(await ask('\\conninfo')).toMatch(/host "10\.77\.0\.100"[^]*SSL connection/)
  })

  it('sets up backups, and tries a restore', LONG, async () => {
    await follow('Set up backups', {mayBeLocked: true})
    await follow('Try a restore', {mayBeLocked: true})
    expect(await ask('show work_mem')).toBe('16MB')
  })

  it('switches over, loses the primary and gets its host back', LONG, async () => {
    const [first, second, third] = cluster.hosts
    await follow('Switch over')
    expect((await settledAmong(cluster.hosts)).name).toBe(third.name)
    // The page shows the first standby taking over, as it does unless the second has more WAL.
    const hasRow = async (host) => (await cluster.sql(host, 'select count(*) from orders', 'shop')) === '3'
    await cluster.until(async () => (await hasRow(first)) && hasRow(second))

    await third.powerCut()
    await settledAmong([first, second])
    await follow('Lose a host')
    expect(await ask('select id from orders order by id')).toBe('1\n2\n3\n4')

    await third.boot()
    await settledAmong(cluster.hosts)
    await cluster.until(async () => (await cluster.countInHistory('mend done')) > 0)
    // Either agent may be the one that fails over.
    await follow('Get the host back', {varying: [/600[12](?= \| failover)/g]})
    expect(await cluster.sql(third, 'select count(*) from orders', 'shop')).toBe('4')
  })

  it('leaves no example of the page unrun', () => {
    const unrun = [...sections].filter(([, text]) => text.includes('```') && !examples.done.has(text))
    expect(unrun.map(([heading]) => heading)).toEqual([])
  })
})
