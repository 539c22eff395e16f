import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, footprint, freshHome, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

describeEachEngine('an upgrade that changes only the programs', (engine) => {
  let lab, cluster, older, newer, oldVersion, first, second, third
  const upgrade = (...more) => ['upgrade', '-p', newer, '-y', ...more]
  const expectOld = async () => expect(await cluster.builds()).toEqual([oldVersion, oldVersion, oldVersion])
  const expectNew = async () => expect(await cluster.builds()).not.toContain(oldVersion)
  const kept = async (host) => (await host.sh('ls /opt/c1/app.versions')).stdout.trim().split('\n')

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    ;[older, newer] = await engine.minorPair(lab)
    cluster = TestCluster.ofSize(lab, engine, 3, {db_conf: engine.forOwnExtensions})
    await cluster.installFrom(older)
    ;[oldVersion] = await cluster.builds()
  })
  afterAll(() => lab?.stop())

  it('refuses a truncated package, the version that runs, and a commit or rollback of nothing', async () => {
    const files = async () =>
      (await footprint(first)).replace(/^\/opt\/c1\/(data|log|tmp|tool\/ptk( |\/owner)).*\n/gm, '')
    const before = await files()
    await lab.operator(`head -c 5000000 '${newer}' > cut`)
    expect((await cluster.error(3, ['upgrade', '-y', '-p', join(lab.dir, 'cut')])).code).toBe('PACKAGE_CORRUPT')
    expect((await cluster.error(3, ['upgrade', '-y', '-p', older])).message).toContain('the same version')
    expect((await cluster.error(3, upgrade('-i', '6001'))).code).toBe('IS_PRIMARY')
    for (const verb of ['upgrade-commit', 'upgrade-rollback']) await cluster.error(3, [verb, '-y'])
    expect(await files()).toBe(before)
  })

  it('installs a plugin on every node', async () => {
    lab.write('greet/greet.control', "default_version = '1.0'\nrelocatable = true\n")
    lab.write(
      'greet/sql/greet--1.0.sql',
      "create function greet() returns text language sql as 'select ''hello''::text';\n",
    )
    await cluster.ok(['install-plugin', '-p', join(lab.dir, 'greet'), '-y'])
    await cluster.sql(first, 'create extension greet schema public', 'shop')
    const {installed, databases} = (await cluster.ok(['list-plugins', '--json'])).json()
    expect(installed).toContainEqual({name: 'greet', version: '1.0', missing_on: []})
    expect(databases.filter(({extensions}) => extensions.length > 0)).toEqual([
      {name: 'shop', extensions: [{name: 'greet', version: '1.0'}]},
    ])
    await lab.operator('mkdir plugins; tar -czf plugins/greet.tar.gz greet')
    expect((await cluster.error(3, upgrade('--rolling', '--plugin-dir', 'plugins'))).message).toContain(
      'plugins need upgrading',
    )
  })

  it('rolls forwards and back under writes, with one pause each and nothing lost', {timeout: 600_000}, async () => {
    const forwards = await cluster.losingNothing(() => cluster.ok(upgrade('--rolling')))
    await expectNew()
    expect((await cluster.status(freshHome())).upgrade).toMatchObject({
      state: 'upgraded',
      method: 'rolling',
      read_only: false,
    })
    expect((await lab.ptk(['ls'])).stdout).toContain('upgrading')
    expect((await cluster.ok(['is-in-upgrade'], freshHome())).stdout).toBe('true')
    expect((await cluster.ok([...upgrade('--rolling'), '--json'])).json().changed).toBe(false)
    expect((await cluster.error(3, ['install-plugin', '-p', join(lab.dir, 'greet'), '-y'])).code).toBe(
      'UPGRADE_UNDER_WAY',
    )

    const back = await cluster.losingNothing(() => cluster.ok(['upgrade-rollback', '-y'], freshHome()))
    await expectOld()
    expect([forwards.interruptions, back.interruptions]).toEqual([1, 1])
    expect(await kept(third)).toHaveLength(1)
    await cluster.expectNormal(6001)
  })

  it(
    'reports no success when a host drops out, and the retry restarts no finished node',
    {timeout: 600_000},
    async () => {
      await cluster.losingNothing(async () => {
        const {result} = await cluster.atStep(
          upgrade('--rolling'),
          (title) => title.startsWith('Let 6002'),
          () => third.powerCut(),
        )
        expect(expectExit(result, 1).stderr).toContain(third.address)
        expect((await cluster.error(3, ['upgrade-commit', '-y'])).message).toContain(third.address)
        const finished = await cluster.serverPid(second)
        await third.boot()
        await cluster.awaitNormal(6001)
        expect((await cluster.error(3, ['upgrade-commit', '-y'])).code).toBe('UPGRADE_INCOMPLETE')
        await cluster.ok(['upgrade', '-y'], freshHome())
        expect(await cluster.serverPid(second)).toBe(finished)
        await cluster.ok(['upgrade-rollback', '-y'])
      })
      await expectOld()
    },
  )

  it('upgrades in place, stays writable, and keeps those writes through a rollback', {timeout: 600_000}, async () => {
    await cluster.losingNothing(async (writer) => {
      await cluster.ok(upgrade())
      await expectNew()
      await writer.progress(5)
      await cluster.ok(['upgrade-rollback', '-y'])
    })
    await expectOld()
  })

  it("upgrades node by node as in the vendor's manual, and commits", {timeout: 600_000}, async () => {
    await cluster.losingNothing(async () => {
      for (const host of [second, third]) await cluster.ok(upgrade('-H', host.address))
      await cluster.ok(['switchover', '-H', second.address, '-y'])
      await cluster.ok(upgrade('-H', first.address))
      await cluster.ok(['upgrade-commit', '-y'])
    })
    await expectNew()
    expect(await kept(first)).toHaveLength(1)
    expect((await cluster.ok(['is-in-upgrade'])).stdout).toBe('false')
    expect((await cluster.error(3, ['upgrade-rollback', '-y'])).message).toContain('committed')
    expect((await cluster.error(3, upgrade())).message).toContain('the same version')
    expect((await cluster.ok(['list-plugins'])).stdout).toMatch(/greet +\| 1\.0 +\|\n[^]*shop +\| greet/)

    await third.powerCut()
    await third.boot()
    await cluster.awaitNormal(6002)
    await expectNew()
  })
})
