import {beforeAll, describe, expect, it} from 'vitest'
import {knownFaultIn} from './rows.js'
import {play} from './schedule.js'
import {storyOf} from './story.js'
import {loadCurrent, loadReleased} from './trees.js'

const SCHEDULES = 1500

/** After a change to the schedules, `npm run simulate -- --released --all --promising` finds such seeds again. */
const SEEDS = {
  'agents readmit a node unheard': 48084,
  'build readmits a node unheard': 488102,
  'a zone scales in the others': 18806,
  'a refreshed copy outranks': 2361072,
}
const OTHER_SEEDS = {'lost commit': 174, 'two addresses': 37, 'no way out': 515}
const FIXED_SEEDS = [
  1773, 5583, 7135, 12129, 13001, 25932, 31242, 39022, 26117, 46711, 58031, 66478, 72190, 74999, 77261, 83134, 87056,
  108891,
]

let [current, released] = []
beforeAll(async () => ([current, released] = await Promise.all([loadCurrent(), loadReleased()])))

describe('the released logic', () => {
  it.each(Object.entries(SEEDS))('breaks the promise when %s', async (fault, seed) => {
    const outcome = await play(seed, {current: released})
    expect(outcome.violation && knownFaultIn(outcome), await storyOf(seed, {current: released})).toBe(fault)
  })

  it.each(Object.entries(OTHER_SEEDS))('fails the check for: %s', async (kind, seed) => {
    expect((await play(seed, {current: released})).violation?.kind).toBe(kind)
  })
})

describe('this logic', () => {
  const expectToPass = async (seed) => {
    const trees = {current, earlier: released}
    const outcome = await play(seed, trees)
    if (outcome.violation) expect.fail(await storyOf(seed, trees))
    return outcome
  }

  it('passes the seeds that have failed before', async () => {
    for (const seed of [...Object.values({...SEEDS, ...OTHER_SEEDS}), ...FIXED_SEEDS]) await expectToPass(seed)
  })

  it('loses no commit, has one writer, and has a way back to a primary', {timeout: 300_000}, async () => {
    const seen = {promotions: 0, migrations: 0, outside: 0}
    const succeeded = new Set()
    for (let seed = 1; seed <= SCHEDULES; seed++) {
      const {world, isMigrated} = await expectToPass(seed)
      const wrote = world.history.filter(({written}) => written?.format > 1)
      seen.promotions += world.history.filter(({promoted}) => promoted).length
      seen.migrations += Number(isMigrated && wrote.length > 0)
      seen.outside += Number(world.isOutsidePromise)
      for (const {operation, status, outcome} of wrote) if (status || /done$/.test(outcome)) succeeded.add(operation)
    }
    // A simulation in which everything is refused would pass too.
    expect(seen.promotions).toBeGreaterThan(SCHEDULES / 4)
    expect(seen.migrations).toBeGreaterThan(SCHEDULES / 50)
    expect(seen.outside).toBeLessThan(SCHEDULES / 20)
    const expected =
      `apply build comment demote drop-standbys failover mend promote reconcile refresh scale-in scale-out
      start switchover`.split(/\s+/)
    expect([...succeeded]).toEqual(expect.arrayContaining(expected))
  })

  it('tells the same story each time for a seed', async () => {
    const trees = {current, earlier: released}
    for (let seed = 1; seed <= 20; seed++) expect(await storyOf(seed, trees)).toBe(await storyOf(seed, trees))
  })
})
