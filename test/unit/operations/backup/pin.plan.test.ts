import {expect, it} from 'vitest'
import {FOREVER_MS, planPin} from '../../../../src/operations/backup/pin.plan.js'
import {refusalOf, titles} from '../../cluster/fake-cluster.js'
import {argsOf, backup, catalog, history, NOW, withBackups} from './support.js'

const facts = catalog(history([backup('A', 2), backup('B', 3, {parent: 'GONE'})]))

it.each([
  [Date.UTC(9999, 0, 1), 'Keep backup A for ever', FOREVER_MS],
  [NOW + 60_000, 'Keep backup A until 2026-12-21 12:31:00+00', NOW + 60_000],
  [NOW, 'Lift the pin of backup A', null],
])('until %d is: %s', (until, title, untilMs) => {
  const plan = planPin(withBackups(), facts, 'A', until)
  expect([titles(plan), argsOf(plan, 'pin-backup').untilMs]).toEqual([[title], untilMs])
})

it('pins no backup that cannot be restored', () => {
  expect(refusalOf(() => planPin(withBackups(), facts, 'B', FOREVER_MS))).toBe('3 BACKUP_DAMAGED')
})
