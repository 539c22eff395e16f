import {afterEach, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine, describeOpengaussPair, describePostgresql} from './support/engines.js'
import {filesIn, Planted} from './support/planted.js'

const LONG = {timeout: 900_000}
const [ROLLBACK, COMMIT] = ['upgrade-rollback', 'upgrade-commit']
let lab, cluster, upgrade

afterEach(() => lab?.stop())

async function install(engine, pairOf) {
  lab = await startLab({hosts: 3})
  const [older, newer] = await pairOf(lab)
  upgrade = ['upgrade', '-p', newer]
  cluster = TestCluster.ofSize(lab, engine, 3)
  await cluster.installFrom(older)
  await cluster.sql(lab.hosts[0], 'create table kept as select generate_series(1, 20) n', 'shop')
  return lab.hosts
}

/** Ends the command at the start of a step, as the loss of the host would. */
async function loseAt(args, step, host) {
  const lose = (child) => child.kill('SIGKILL') && host.powerCut()
  expect((await cluster.atStep([...args, '-y'], (title) => step.test(title), lose)).reached).not.toBeNull()
}

/** The commands that a hint names, without their selector. */
function commandsIn(text) {
  const found = text.matchAll(/ptk cluster ([a-z-]+) -f \S+?\.yaml((?: -i \d+| --force)*)/g)
  return [...found].map(([, verb, flags]) => `${verb}${flags}`)
}

async function expectHint(args, commands) {
  expect(commandsIn((await cluster.error(3, [...args, '-y'])).hint)).toEqual(commands)
}

/** Gives what it said. */
async function run(command) {
  return (await cluster.ok([...command.split(' '), '-y'])).stderr
}

async function expectWhole(nodeCount) {
  const {state, upgrade: open, nodes} = await cluster.status()
  expect([state, open, nodes.length]).toEqual(['Normal', null, nodeCount])
  const primary = lab.hosts[nodes.find(({role}) => role === 'primary').id - 6001]
  const sql = 'insert into kept values (0); select count(*) from kept where n > 0'
  expect(await cluster.sql(primary, sql, 'shop')).toBe('20')
}

describePostgresql('a host that is lost in a major upgrade', (engine) => {
  const installOld = () => install(engine, engine.majorPair)

  it('is the primary before the commit: rollback, failover, scale-in, and the upgrade again', LONG, async () => {
    const [first, second] = await installOld()
    const planted = new Planted()
    await planted.plant(second, [...filesIn('/opt/c1/data'), '/opt/c1/data/pg_exports/monday.sql'])
    await cluster.ok([...upgrade, '-y'])
    await first.powerCut()
    await expectHint(['failover'], [COMMIT, ROLLBACK])
    await expectHint([COMMIT, '--force'], [`${ROLLBACK} --force`])
    expect(commandsIn(await run(`${ROLLBACK} --force`))).toEqual(['failover', 'scale-in -i 6001', ROLLBACK])
    await run('failover')
    await run('scale-in -i 6001')
    await expectWhole(2)
    await cluster.ok([...upgrade, '-y'])
    await run(COMMIT)
    await expectWhole(2)
    await planted.expectAll()
  })

  it('is the primary while the standbys are copied, and it comes back after the failover', LONG, async () => {
    const [first] = await installOld()
    await loseAt(upgrade, /^Copy the database/, first)
    await expectHint(['upgrade'], [`${ROLLBACK} --force`])
    await run(`${ROLLBACK} --force`)
    await run('failover')
    await first.boot()
    expect(commandsIn(await run(ROLLBACK))).toEqual(['build -i 6001'])
    await run('build -i 6001')
    await expectWhole(3)
  })

  it('is a standby during the conversion, and then another loses its disk', LONG, async () => {
    const [, second, third] = await installOld()
    await loseAt(upgrade, /^Convert the database/, third)
    await expectHint([ROLLBACK], [`${ROLLBACK} --force`])
    await run(`${ROLLBACK} --force`)
    await run('scale-in -i 6003')
    await expectWhole(2)

    await cluster.ok([...upgrade, '-y'])
    await run('stop -i 6002')
    await second.sh('find /opt/c1/data -mindepth 1 -delete')
    await expectHint([COMMIT], [`${ROLLBACK} --force`])
    expect(commandsIn(await run(`${ROLLBACK} --force`))).toEqual(['build -i 6002'])
    await run('build -i 6002')
    await expectWhole(2)
  })

  it('is a standby before the commit', LONG, async () => {
    const [, , third] = await installOld()
    await cluster.ok([...upgrade, '-y'])
    await third.powerCut()
    await expectHint([COMMIT], ['scale-in -i 6003'])
    await run('scale-in -i 6003')
    await run(COMMIT)
    await expectWhole(2)
  })

  it('is a standby that is removed before the rollback, and that the old files still name', LONG, async () => {
    const [first, , third] = await installOld()
    await cluster.ok([...upgrade, '-y'])
    await third.powerCut()
    await run('scale-in -i 6003')
    await run(ROLLBACK)
    expect(await cluster.sql(first, 'show synchronous_standby_names')).not.toContain('dn_6003')
    await expectWhole(2)
  })

  it('is the primary once the commit has begun, and it comes back after the failover', LONG, async () => {
    const [first] = await installOld()
    await cluster.ok([...upgrade, '-y'])
    await loseAt([COMMIT], /^Allow writes/, first)
    await expectHint([ROLLBACK, '--force'], [COMMIT])
    await expectHint([COMMIT], [`${COMMIT} --force`])
    expect(await run(`${COMMIT} --force`)).toContain('ALTER EXTENSION')
    await run('failover')
    await first.boot()
    await run(COMMIT)
    await run('build -i 6001')
    await run('switchover -i 6001')
    await expectWhole(3)
  })
})

/** The failover and the scale-in work on both builds, so the upgrade can then go either way. */
function goesOnWithoutIt(engine, pairOf) {
  it('is the primary while all are stopped', LONG, async () => {
    const [first] = await install(engine, pairOf)
    await loseAt(upgrade, /^Link /, first)
    await expectHint(['upgrade'], ['failover', 'scale-in -i 6001'])
    for (const command of ['failover', 'scale-in -i 6001', 'upgrade', COMMIT]) await run(command)
    await expectWhole(2)
  })

  it('is a standby while all are stopped for the rollback', LONG, async () => {
    const [, , third] = await install(engine, pairOf)
    await cluster.ok([...upgrade, '-y'])
    await loseAt([ROLLBACK], /^Link /, third)
    await expectHint([ROLLBACK], ['start', 'scale-in -i 6003'])
    // It starts the others, and then reports the one that it cannot reach.
    await cluster.ptk(['start', '-y'])
    for (const command of ['scale-in -i 6003', ROLLBACK]) await run(command)
    await expectWhole(2)
  })
}

describeEachEngine('a host that is lost in a minor upgrade', (engine) => {
  const pairOf = (lab) => engine.minorPair(lab)
  goesOnWithoutIt(engine, pairOf)

  it('is the primary half-way through a rolling one', LONG, async () => {
    const [first] = await install(engine, pairOf)
    await loseAt([...upgrade, '--rolling'], /^Stop 6003/, first)
    await expectHint(['upgrade'], ['failover', 'scale-in -i 6001'])
    for (const command of ['failover', 'scale-in -i 6001', 'upgrade', COMMIT]) await run(command)
    await expectWhole(2)
  })
})

describeOpengaussPair('a host that is lost in an upgrade of the catalog', (engine) =>
  goesOnWithoutIt(engine, engine.majorPair),
)
