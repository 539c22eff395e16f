import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../../lab/index.js'
import {freshHome, killSoon, kindOf, TestCluster} from './cluster.js'

/** A rollback from each step takes too long for every run, so that is left to `npm run test:crashes`. */
const EVERY_STEP = Boolean(process.env.PTK_TEST_EVERY_STEP)

/** Kills an upgrade at each kind of step, and from there both rolls back and finishes. */
export function surviveCrashes(engine, pairOf, flags) {
  let lab, cluster, upgrade, oldBuilds, rows
  const rollback = ['upgrade-rollback', '-y']

  /** Also shows that the cluster takes writes, and adds one that the next upgrade must keep. */
  async function expectWhole() {
    const {state, upgrade: underWay, nodes} = await cluster.status()
    expect([state, underWay]).toEqual(['Normal', null])
    const primary = lab.hosts[nodes.findIndex(({role}) => role === 'primary')]
    expect(await cluster.sql(primary, 'insert into rounds values (1); select count(*) from rounds', 'shop')).toBe(
      String(++rows),
    )
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    const [older, newer] = await pairOf(lab)
    upgrade = ['upgrade', '-p', newer, '-y', ...flags]
    cluster = TestCluster.ofSize(lab, engine, 2)
    await cluster.installFrom(older)
    await cluster.sql(lab.hosts[0], 'create table rounds (n int)', 'shop')
    oldBuilds = await cluster.builds()
    rows = 0
  })
  afterAll(() => lab?.stop())

  it(`rolls back from every ${EVERY_STEP ? '' : 'fifth '}step`, {timeout: 2_400_000}, async () => {
    const kinds = new Set((await cluster.ok([...upgrade, '--dry-run', '--json'])).json().steps.map(kindOf))
    expect(kinds.size).toBeGreaterThan(7)
    for (const kind of [...kinds].filter((_, index) => EVERY_STEP || index % 5 === 3)) {
      const {reached} = await cluster.atStep(upgrade, (title) => kindOf(title) === kind, killSoon)
      expect(reached, kind).not.toBeNull()
      const {exitCode, stdout, stderr} = await cluster.ptk(rollback, freshHome())
      // Killed before it was recorded, an upgrade has changed nothing that runs.
      if (!stderr.includes('No upgrade is under way')) expect(exitCode, `${kind}\n${stdout}\n${stderr}`).toBe(0)
      expect(await cluster.builds(), kind).toEqual(oldBuilds)
      await expectWhole()
    }
  })

  it('finishes from every step, and so do its rollback and its commit', {timeout: 2_400_000}, async () => {
    expect((await cluster.killAtEveryStep(upgrade)).length).toBeGreaterThan(7)
    expect(await cluster.builds()).not.toContain(oldBuilds[0])
    expect((await cluster.killAtEveryStep(rollback)).length).toBeGreaterThan(5)
    expect(await cluster.builds()).toEqual(oldBuilds)
    await expectWhole()

    await cluster.ok(upgrade)
    expect((await cluster.killAtEveryStep(['upgrade-commit', '-y'])).length).toBeGreaterThan(2)
    expect(await cluster.builds()).not.toContain(oldBuilds[0])
    await expectWhole()
  })
}
